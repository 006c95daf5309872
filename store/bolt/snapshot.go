package bolt

import (
	"encoding/binary"
	"hash/crc32"
	"hash/fnv"
	"math"
	"os"
)

// The layout of a bbolt file, version 2. Pages 0 and 1 are its meta pages:
// commit n writes page n%2, last of all.
const (
	pageSize   = 4096
	headerSize = 16 // of a page: id u64, flags u16, count u16, overflow u32

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10

	boltMagic   = 0xED0CDAED
	boltVersion = 2
)

var (
	native     = binary.NativeEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// When the newer meta page is invalid, bbolt falls back to the older without a
// word. That is right for a write torn by a crash, and loses a decision if the
// page was damaged later. To tell the two apart, each durable commit leaves a
// receipt in the unused end of the other meta page: the commit's number, and
// a checksum of its free list and root page, where damage leaves no other sign.
const (
	receiptOffset = pageSize - 512
	receiptSize   = 16
)

// A snapshot is the file as of one commit.
type snapshot struct {
	file   *os.File
	commit uint64
	root   uint64
	pages  uint64
	free   []uint64 // sorted
	sum    uint32   // of the free list and the pages that list the buckets
	// receipted means that the commit is known to have been synced.
	receipted bool
}

func readSnapshot(file *os.File) (*snapshot, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() < 2*pageSize {
		return nil, damaged("it has only %d bytes, so it was cut short or is not a store", info.Size())
	}
	metas := make([]byte, 2*pageSize)
	if _, err := file.ReadAt(metas, 0); err != nil {
		return nil, err
	}
	var s *snapshot
	var freelist uint64
	for _, m := range [][]byte{metas[headerSize:], metas[pageSize+headerSize:]} {
		sum := fnv.New64a()
		sum.Write(m[:56])
		if native.Uint32(m) != boltMagic || native.Uint32(m[4:]) != boltVersion || native.Uint64(m[56:]) != sum.Sum64() {
			continue
		}
		if native.Uint32(m[8:]) != pageSize || native.Uint64(m[32:]) == math.MaxUint64 {
			return nil, errForeign
		}
		if commit := native.Uint64(m[48:]); s == nil || commit > s.commit {
			s = &snapshot{file: file, commit: commit, root: native.Uint64(m[16:]), pages: native.Uint64(m[40:])}
			freelist = native.Uint64(m[32:])
		}
	}
	if s == nil {
		return nil, damaged("it has no valid header, so it was overwritten or is not a store")
	}
	if s.pages > uint64(info.Size())/pageSize {
		return nil, damaged("it was cut short, to %d of %d bytes", info.Size(), s.pages*pageSize)
	}
	if err := s.readFreelist(freelist); err != nil {
		return nil, err
	}
	if err := s.sumRoot(); err != nil {
		return nil, err
	}
	for _, r := range [][]byte{metas[receiptOffset:], metas[pageSize+receiptOffset:]} {
		switch commit := native.Uint64(r); {
		case native.Uint32(r[12:]) != crc32.Checksum(r[:12], castagnoli) || commit < s.commit:
		case commit > s.commit:
			return nil, damaged("its last write was completed, but can no longer be read")
		case native.Uint32(r[8:]) != s.sum:
			return nil, damaged("its root page or its list of free pages fails its checksum")
		default:
			s.receipted = true
		}
	}
	return s, nil
}

// sumRoot adds the root page to the sum, and its leaves: small buckets lie
// inline, so the list of buckets can outgrow one page.
func (s *snapshot) sumRoot() error {
	ids := []uint64{s.root}
	for i := 0; i < len(ids); i++ {
		page, err := s.page(ids[i])
		if err != nil {
			return err
		}
		n, used := parseNode(page)
		s.sum = crc32.Update(s.sum, castagnoli, page[:used])
		if i == 0 && n != nil && !n.leaf {
			for _, e := range n.entries {
				ids = append(ids, e.child)
			}
		}
	}
	return nil
}

func (s *snapshot) readFreelist(id uint64) error {
	page, err := s.page(id)
	if err != nil {
		return err
	}
	count, start := uint64(native.Uint16(page[10:])), uint64(headerSize)
	if count == math.MaxUint16 {
		count, start = native.Uint64(page[start:]), start+8
	}
	if native.Uint16(page[8:]) != freelistPage || count > (uint64(len(page))-start)/8 {
		return badPage(id)
	}
	s.free = make([]uint64, count)
	last := uint64(1)
	for i := range count {
		free := native.Uint64(page[start+8*i:])
		if free <= last || free >= s.pages {
			return badPage(id)
		}
		s.free[i], last = free, free
	}
	s.sum = crc32.Checksum(page[:start+8*count], castagnoli)
	return nil
}

// page reads a page with its overflow.
func (s *snapshot) page(id uint64) ([]byte, error) {
	if id < 2 || id >= s.pages {
		return nil, badPage(id)
	}
	page := make([]byte, pageSize)
	if _, err := s.file.ReadAt(page, int64(id)*pageSize); err != nil {
		return nil, damaged("page %d cannot be read (%v)", id, err)
	}
	overflow := uint64(native.Uint32(page[12:]))
	if native.Uint64(page) != id || id+overflow >= s.pages {
		return nil, badPage(id)
	}
	page = append(page, make([]byte, overflow*pageSize)...)
	if _, err := s.file.ReadAt(page[pageSize:], int64(id+1)*pageSize); err != nil {
		return nil, damaged("page %d cannot be read (%v)", id, err)
	}
	return page, nil
}

func badPage(id uint64) error { return damaged("page %d is not valid", id) }

// writeReceipt must follow the commit's sync. It needs no sync of its own:
// without a receipt, the file is only less well checked.
func (s *snapshot) writeReceipt() error {
	r := native.AppendUint64(make([]byte, 0, receiptSize), s.commit)
	r = native.AppendUint32(r, s.sum)
	r = native.AppendUint32(r, crc32.Checksum(r, castagnoli))
	_, err := s.file.WriteAt(r, int64(1-s.commit%2)*pageSize+receiptOffset)
	return err
}

// resync makes the commit durable, whatever became of its writer. After a
// failed sync the kernel may hold the meta page as clean, so it is written anew.
func (s *snapshot) resync() error {
	meta, at := make([]byte, pageSize), int64(s.commit%2)*pageSize
	if _, err := s.file.ReadAt(meta, at); err != nil {
		return err
	}
	if _, err := s.file.WriteAt(meta, at); err != nil {
		return err
	}
	return s.file.Sync()
}
