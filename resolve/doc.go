// Package resolve decides where a request for a user goes next (TS 29.283 7.1.6
// and 7.1.10). It does no I/O: answers go in and decisions come out.
package resolve
