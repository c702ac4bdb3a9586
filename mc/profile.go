package mc

// MaxProfileBytes is the size of the largest profile document.
const MaxProfileBytes = 1 << 20

// MaxSequence is the last sequence number; the next one is 1 (TS 29.283 6.2.2.2).
const MaxSequence = 65535

// Profile is one version of one of a user's profiles.
type Profile struct {
	DataID   uint32 // User-Data-Id; 0 if the database sent none
	Sequence uint32 // Sequence-Number; 0 if the database sent none
	XML      string // the TS 24.484 document, byte for byte
}

// NextSequence returns the number that an update of version n must carry.
func NextSequence(n uint32) uint32 { return n%MaxSequence + 1 }

// SequenceAhead reports whether version a is newer than version b, that is, ahead of
// it by less than half the range. Numbers run from 1 to [MaxSequence], and then wrap
// around. Every number in that range is ahead of 0. A number above it is neither
// ahead nor behind.
func SequenceAhead(a, b uint32) bool {
	if a == 0 || a > MaxSequence || b > MaxSequence {
		return false
	}
	gap := (a + MaxSequence - b) % MaxSequence
	return b == 0 || gap > 0 && gap <= MaxSequence/2
}
