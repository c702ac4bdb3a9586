package mc

import (
	"fmt"
	"strings"
)

// Service is a mission critical service. The zero value is not a service.
type Service uint8

// The services of TS 29.283.
const (
	MCPTT   Service = iota + 1 // push to talk, over MCPTT-2
	MCVideo                    // video, over MCVideo-2
	MCData                     // data, over MCData-2
)

// Services returns all three services.
func Services() [3]Service { return [3]Service{MCPTT, MCVideo, MCData} }

// Valid reports whether s is one of the three services.
func (s Service) Valid() bool { return s >= MCPTT && s <= MCData }

// String returns the service's name as the specification writes it.
func (s Service) String() string {
	switch s {
	case MCPTT:
		return "MCPTT"
	case MCVideo:
		return "MCVideo"
	case MCData:
		return "MCData"
	}
	return fmt.Sprintf("Service(%d)", uint8(s))
}

// MarshalText returns the service's name.
func (s Service) MarshalText() ([]byte, error) {
	if !s.Valid() {
		return nil, fmt.Errorf("mc: %v is not a service", s)
	}
	return []byte(s.String()), nil
}

// UnmarshalText reads a service's name in any letter case.
func (s *Service) UnmarshalText(text []byte) error {
	for _, known := range Services() {
		if strings.EqualFold(strings.TrimSpace(string(text)), known.String()) {
			*s = known
			return nil
		}
	}
	return fmt.Errorf("unknown service %.40q; use mcptt, mcvideo or mcdata", text)
}
