package resolve

// Binding says where a user's later requests go (TS 29.283 7.1.10). The zero
// value is no binding.
type Binding struct {
	Host  string // the Origin-Host of the database that answered
	Realm string // its Origin-Realm
	Peer  string // the URI of the link that the answer came on
}
