package userprofile

// Setting is a boolean that a document may leave out.
type Setting uint8

// The settings. Their order is the one in which rules override each other.
const (
	Absent Setting = iota
	False
	True
)

// String returns "absent", "false" or "true".
func (s Setting) String() string {
	switch s {
	case True:
		return "true"
	case False:
		return "false"
	}
	return "absent"
}

func settingOf(b bool) Setting {
	if b {
		return True
	}
	return False
}

// and joins two statements of the same thing. If they differ, the result is False.
func (s Setting) and(t Setting) Setting {
	if s == False || t == False {
		return False
	}
	return max(s, t)
}

// permissionSet holds a Setting for each of knownPermissions, in two bits.
type permissionSet [(len(knownPermissions) + 3) / 4]uint8

func (set *permissionSet) get(i int) Setting { return Setting(set[i>>2] >> (i & 3 * 2) & 3) }

func (set *permissionSet) put(i int, s Setting) {
	set[i>>2] = set[i>>2]&^(3<<(i&3*2)) | uint8(s)<<(i&3*2)
}

// laterPermission is one that a release after ours has added.
type laterPermission struct {
	name    Permission
	setting Setting
}

// Known reports whether p is one of this package's constants.
func (p Permission) Known() bool { return p.index() >= 0 }

// permissionSlots is a hash table of positions in knownPermissions, plus one. A
// verdict asks for several permissions, and a map would hash each whole name.
var permissionSlots = func() (slots [512]uint8) {
	for i, p := range knownPermissions {
		slot := p.hash()
		for slots[slot%512] != 0 {
			slot++
		}
		slots[slot%512] = uint8(i + 1)
	}
	return slots
}()

const shortestPermission = len(AllowRegroup)

// hash mixes the length with three letters in which the known names mostly differ.
func (p Permission) hash() uint32 {
	return (uint32(len(p)) | uint32(p[6])<<8 | uint32(p[12])<<16 | uint32(p[len(p)-3])<<24) * 0x9e3779b1 >> 23
}

// index returns p's position in knownPermissions, or -1.
func (p Permission) index() int {
	if len(p) < shortestPermission {
		return -1
	}
	for slot := p.hash(); ; slot++ {
		if i := int(permissionSlots[slot%512]) - 1; i < 0 || knownPermissions[i] == p {
			return i
		}
	}
}
