// Package mc is the vocabulary of 3GPP TS 29.283: services, users, profiles,
// priorities, results and sequence numbers. Every other package in the module uses
// these types.
package mc
