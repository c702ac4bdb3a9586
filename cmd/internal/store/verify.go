package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
	"runtime/debug"
	"slices"

	"go.etcd.io/bbolt"
)

// The layout of bbolt's pages, in the machine's byte order. bbolt trusts its file:
// a damaged one can make it loop, or silently go back one transaction.
// So these few things are checked before it follows any pointer.
const (
	pageHeader    = 16
	metaPages     = 2
	metaPageCount = pageHeader + 40 // where a meta page has the number of pages in use
	metaChecksum  = pageHeader + 56 // and the FNV-1a of what is before, less the header
	branchElement = 16              // a key's offset and length, and the number of a child page
	leafElement   = 16              // flags, a key's offset and length, and its value's length
	bucketHeader  = 16              // whose first 8 bytes are the number of its root page
	leafFlag      = 2               // of a page
	bucketFlag    = 1               // of an element
	maxTreeDepth  = 64
)

// verify reads all of a store, and changes nothing.
func verify(path string) (err error) {
	// An invalid offset makes bbolt, or the checks below, panic or fault.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errors.New("its pages are not in order")
		}
	}()
	if info, err := os.Stat(path); err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	} else if info.Size() < metaPages*pageSize {
		return fmt.Errorf("it has only %d bytes", info.Size())
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := view(path, false, func(*bbolt.Tx) error { return verifyMetaPages(file) }); err != nil {
		return err
	}
	return view(path, true, func(tx *bbolt.Tx) error {
		if err := verifyPages(tx, file); err != nil {
			return err
		}
		if err := verifyRecords(tx); err != nil {
			return err
		}
		var first error
		for problem := range tx.Check() { // which must be read to its end
			if first == nil {
				first = problem
			}
		}
		return first
	})
}

// view calls read with the file locked against writers.
func view(path string, loadFreelist bool, read func(*bbolt.Tx) error) error {
	db, err := bbolt.Open(path, 0, &bbolt.Options{ReadOnly: true, Timeout: lockWait, PreLoadFreelist: loadFreelist})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(read)
}

func verifyMetaPages(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	page := make([]byte, pageSize)
	for id := range int64(metaPages) {
		if _, err := file.ReadAt(page, id*pageSize); err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(page[pageHeader:metaChecksum])
		if sum.Sum64() != binary.NativeEndian.Uint64(page[metaChecksum:]) {
			return errors.New("its header has a wrong checksum")
		}
		if want := binary.NativeEndian.Uint64(page[metaPageCount:]) * pageSize; uint64(info.Size()) < want {
			return fmt.Errorf("it is cut short, at %d bytes of %d", info.Size(), want)
		}
	}
	return nil
}

// verifyPages checks that each page ends within the file, and that the pages form a tree.
func verifyPages(tx *bbolt.Tx, file *os.File) error {
	bad := func(id uint64) error { return fmt.Errorf("page %d is not valid", id) }
	parents := parentTable{}
	var page []byte
	for id, end := uint64(metaPages), uint64(tx.Size()/pageSize); id < end; id++ {
		info, err := tx.Page(int(id))
		switch {
		case err != nil:
			return err
		case info.Type == "free":
			continue
		case info.OverflowCount < 0 || id+uint64(info.OverflowCount) >= end:
			return bad(id)
		}
		size := (1 + info.OverflowCount) * pageSize
		page = slices.Grow(page[:0], size)[:size]
		if _, err := file.ReadAt(page, int64(id)*pageSize); err != nil {
			return err
		}
		if info.Type == "branch" && !verifyBranch(id, page, parents) || info.Type == "leaf" && !verifyLeaf(id, page, parents) {
			return bad(id)
		}
		id += uint64(info.OverflowCount)
	}
	for id := range parents {
		if !isTreePage(tx, id) {
			return bad(id)
		}
		for above, depth := id, 0; above != 0; above, depth = parents[above], depth+1 {
			if depth == maxTreeDepth {
				return bad(id)
			}
		}
	}
	return nil
}

// parentTable gives the page that points to each page.
type parentTable map[uint64]uint64

// add reports false if child has a parent already.
func (t parentTable) add(child, parent uint64) bool {
	_, twice := t[child]
	t[child] = parent
	return !twice
}

// verifyBranch checks that a page's keys are inside it, and that its children have no other parent.
func verifyBranch(id uint64, page []byte, parents parentTable) bool {
	for i := range elementCount(page) {
		element := page[pageHeader+i*branchElement:]
		keyEnd := word(element, 0) + word(element, 1)
		child := binary.NativeEndian.Uint64(element[8:])
		if keyEnd > uint64(len(element)) || !parents.add(child, id) {
			return false
		}
	}
	return true
}

// verifyLeaf checks that a page's keys and values are inside it. A value may be a
// bucket, which has either a root page or, if it is small, a leaf inside the value.
func verifyLeaf(id uint64, page []byte, parents parentTable) bool {
	for i := range elementCount(page) {
		element := page[pageHeader+i*leafElement:]
		start := word(element, 1) + word(element, 2)
		if start+word(element, 3) > uint64(len(element)) {
			return false
		}
		if word(element, 0)&bucketFlag == 0 {
			continue
		}
		bucket := slices.Clip(element[start:][:word(element, 3)])
		if root := binary.NativeEndian.Uint64(bucket); root != 0 {
			if !parents.add(root, id) {
				return false
			}
		} else if inner := bucket[bucketHeader:]; binary.NativeEndian.Uint16(inner[8:]) != leafFlag || !verifyLeaf(id, inner, parents) {
			return false
		}
	}
	return true
}

func elementCount(page []byte) int { return int(binary.NativeEndian.Uint16(page[10:])) }

func word(element []byte, i int) uint64 { return uint64(binary.NativeEndian.Uint32(element[4*i:])) }

func isTreePage(tx *bbolt.Tx, id uint64) bool {
	info, err := tx.Page(int(id))
	return err == nil && info != nil && (info.Type == "leaf" || info.Type == "branch")
}

func verifyRecords(tx *bbolt.Tx) error {
	if tx.Bucket(metaBucket) == nil {
		return errNoFormat
	}
	c, err := readCatalog(tx)
	if err != nil {
		return err
	}
	for host, want := range c {
		got := summary{StateID: want.StateID}
		if tx.Bucket(bucketOf(host)) == nil {
			return fmt.Errorf("the users of %s are missing", host)
		}
		if err := tx.Bucket(bucketOf(host)).ForEach(got.count); err != nil {
			return err
		}
		if got != want {
			return fmt.Errorf("the %d users that it has for %s are not the %d that were stored", got.Users, host, want.Users)
		}
	}
	return nil
}

func (s *summary) count(key, value []byte) error {
	if _, ok := unseal(key, value); !ok {
		return fmt.Errorf("the record of %q has a wrong checksum", key[:min(len(key), 80)])
	}
	s.Users, s.Sum = s.Users+1, s.Sum+checksumOf(value)
	return nil
}
