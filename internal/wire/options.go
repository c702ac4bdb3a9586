package wire

// Options is a set of things that a request can do without, and that some peers
// refuse with base 5001.
type Options uint8

// The options.
const (
	OptionalM   Options = 1 << iota // the M bit on DRMP and the overload AVPs
	PullFlags                       // DPR-Flags. Without them a pull does not subscribe
	UpdateFlags                     // DUR-Flags, where the update need not be atomic
	PullDataID                      // User-Data-Id in a pull. Without it the whole user comes
)

// Optional returns the options that a request has, before any is omitted.
func (m *Message) Optional() Options {
	options := OptionalM
	switch {
	case m.Command == DataPull && m.HasDataID:
		options |= PullFlags | PullDataID
	case m.Command == DataPull:
		options |= PullFlags
	case m.Command == DataUpdate && (!m.Flag || len(m.Profiles) < 2):
		options |= UpdateFlags
	}
	return options
}

// Omit makes a request have the given options, but for the omitted ones.
func (m *Message) Omit(has, omitted Options) {
	m.ClearOptionalM = omitted&OptionalM != 0
	m.OmitFlags = omitted&(PullFlags|UpdateFlags) != 0
	m.HasDataID = has&^omitted&PullDataID != 0
}

// Refused returns the options that an answer's Failed-AVP names.
func (m *Message) Refused() (options Options) {
	for _, a := range m.Failed {
		switch k := kindOf(a.Vendor, a.Code); {
		case k.optional():
			options |= OptionalM
		case k == pullRequestFlags:
			options |= PullFlags
		case k == updateRequestFlags:
			options |= UpdateFlags
		case k == userDataID:
			options |= PullDataID
		}
	}
	return options
}
