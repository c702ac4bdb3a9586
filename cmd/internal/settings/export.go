package settings

import (
	"encoding"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/mcxprofile/mcxprofile/mc"
)

// Export returns v as plain values for encoding/json, in a form that a [Reader]
// takes back. Keys have underscores, which suit jq, and a missing value is null.
func Export(v any) any { return export(reflect.ValueOf(v)) }

func export(v reflect.Value) any {
	if !v.IsValid() {
		return nil
	}
	if v.Kind() == reflect.Pointer {
		return export(v.Elem())
	}
	switch x := v.Interface().(type) {
	case []byte:
		return x
	case time.Duration:
		return x.String()
	case encoding.TextMarshaler:
		text, err := x.MarshalText()
		if err != nil || x == mc.Result(0) {
			return nil
		}
		return string(text)
	}
	switch v.Kind() {
	case reflect.Slice:
		list := make([]any, v.Len())
		for i := range list {
			list[i] = export(v.Index(i))
		}
		return list
	case reflect.Map:
		table := map[string]any{}
		for name, value := range v.Seq2() {
			table[fmt.Sprint(name)] = export(value)
		}
		return table
	case reflect.Struct:
		object := map[string]any{}
		for _, f := range fieldsOf(v.Type()) {
			object[strings.ReplaceAll(f.key, "-", "_")] = export(v.FieldByIndex(f.Index))
		}
		return object
	}
	return v.Interface()
}
