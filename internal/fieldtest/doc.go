// Package fieldtest holds only tests. Each plays something that goes wrong in real
// networks, and checks what a server sees through the client's public API. They
// use the default settings and run in fake time.
package fieldtest
