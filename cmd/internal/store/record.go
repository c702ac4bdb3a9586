package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/mcxprofile/mcxprofile/mc"
	"github.com/mcxprofile/mcxprofile/userdbsim"
)

// A user's record holds, for each profile, the User-Data-Id, the sequence number
// and the document's length, as big-endian numbers of 32 bits, and then the
// document. The record ends with a CRC-32C of its key and all that, since bbolt
// has no checksums for data. So does the catalog.
const (
	profileHeader = 12
	checksumBytes = 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(key, body []byte) uint32 {
	return crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, body)
}

func seal(key, body []byte) []byte { return binary.BigEndian.AppendUint32(body, checksum(key, body)) }

func unseal(key, value []byte) (body []byte, ok bool) {
	if len(value) < checksumBytes {
		return nil, false
	}
	body = value[:len(value)-checksumBytes]
	return body, checksum(key, body) == checksumOf(value)
}

func checksumOf(value []byte) uint32 {
	return binary.BigEndian.Uint32(value[len(value)-checksumBytes:])
}

// record is a user as stored. A deleted one has no value.
type record struct{ key, value []byte }

func recordSize(c userdbsim.Change) int {
	size := checksumBytes
	for _, p := range c.Profiles {
		size += profileHeader + len(p.XML)
	}
	return size
}

// encodeRecords sorts by key. In any other order, bbolt needs quadratic time for a large transaction.
func encodeRecords(changes []userdbsim.Change) []record {
	records := make([]record, len(changes))
	for i, c := range changes {
		records[i].key = []byte(c.User.Service.String() + " " + c.User.ID)
		if len(c.Profiles) == 0 {
			continue
		}
		body := make([]byte, 0, recordSize(c))
		for _, p := range c.Profiles {
			for _, n := range []uint32{p.DataID, p.Sequence, uint32(len(p.XML))} {
				body = binary.BigEndian.AppendUint32(body, n)
			}
			body = append(body, p.XML...)
		}
		records[i].value = seal(records[i].key, body)
	}
	slices.SortStableFunc(records, func(a, b record) int { return bytes.Compare(a.key, b.key) })
	return records
}

func decodeRecord(key, value []byte) (userdbsim.Change, error) {
	service, id, _ := bytes.Cut(key, []byte(" "))
	c := userdbsim.Change{User: mc.User{ID: string(id)}}
	body, ok := unseal(key, value)
	for ok && len(body) >= profileHeader {
		length := uint64(binary.BigEndian.Uint32(body[8:]))
		if ok = length <= uint64(len(body)-profileHeader); ok {
			xml := string(body[profileHeader:][:length])
			c.Profiles = append(c.Profiles, mc.Profile{DataID: binary.BigEndian.Uint32(body), Sequence: binary.BigEndian.Uint32(body[4:]), XML: xml})
			body = body[profileHeader+length:]
		}
	}
	if !ok || len(body) > 0 || c.User.Service.UnmarshalText(service) != nil {
		return c, fmt.Errorf("the record of %.80q is not valid", key)
	}
	return c, nil
}
