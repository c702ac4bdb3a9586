package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcxprofile/mcxprofile/cmd/internal/settings"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Setting offers one key of a settings struct as a flag.
type Setting struct {
	Key   string
	Name  string // of the flag, if it is not the key's
	Short string
	Help  string
	Rare  bool // left out of --help
}

// Flag returns the flag's name, without dashes.
func (s Setting) Flag() string {
	if s.Name != "" {
		return s.Name
	}
	return settings.FlagName(s.Key)
}

// Flags collects flags as text, to be applied once the file has been read.
type Flags struct {
	values []*flagValue
}

type flagValue struct {
	Setting
	kind  string
	given []string
}

func (v *flagValue) String() string { return strings.Join(v.given, ",") }
func (v *flagValue) Type() string   { return v.kind }

func (v *flagValue) Set(text string) error {
	v.given = append(v.given, text)
	return nil
}

// NewFlags adds a flag to set for each setting. shape points to the struct that has their keys.
func NewFlags(set *pflag.FlagSet, shape any, list []Setting) *Flags {
	kinds := map[string]string{}
	for _, leaf := range settings.Leaves(shape) {
		kinds[leaf.Key] = kindOf(leaf.Value.Type())
	}
	f := new(Flags)
	for _, s := range list {
		v := &flagValue{Setting: s, kind: kinds[s.Key]}
		flag := set.VarPF(v, s.Flag(), s.Short, s.Help)
		if flag.Hidden = s.Rare; v.kind == "bool" {
			flag.NoOptDefVal = "true"
		}
		f.values = append(f.values, v)
	}
	return f
}

func kindOf(t reflect.Type) string {
	switch {
	case t == reflect.TypeFor[time.Duration]():
		return "duration"
	case t == reflect.TypeFor[settings.Size]():
		return "size"
	case t == reflect.TypeFor[settings.Path]():
		return "file"
	case t.Kind() == reflect.Bool:
		return "bool"
	case t.Kind() == reflect.Slice, t.Kind() == reflect.Map:
		return "list"
	case t.Kind() == reflect.String, t == reflect.TypeFor[mc.Service](), t == reflect.TypeFor[slog.Level]():
		return "string"
	}
	return "number"
}

// Apply sets the keys of the flags that were given.
func (f *Flags) Apply(r *settings.Reader, target any) error {
	for _, v := range f.values {
		if v.given != nil {
			if err := r.Set("--"+v.Flag(), v.Key, v.given, target); err != nil {
				return err
			}
		}
	}
	return nil
}

// plainSwitches makes the help show --json, where pflag would show --json[=true|false].
func plainSwitches(root *cobra.Command) {
	const noise = "[=true|false]"
	cobra.AddTemplateFunc("plainSwitches", strings.NewReplacer(noise, strings.Repeat(" ", len(noise))).Replace)
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages", ".FlagUsages | plainSwitches"))
}

func suggestFlag(c *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" {
		return err
	}
	var names []string
	c.Flags().VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
	if near := settings.Suggest(unknown.GetSpecifiedName(), names); near != "" {
		return fmt.Errorf("%w; did you mean --%s?", err, near)
	}
	return err
}
