package throttle

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
)

const (
	defaultRecovery   = 3 * time.Second
	defaultMaxReports = 1024
)

// Config configures a [Throttle]. The zero value works.
type Config struct {
	// Recovery is how long traffic takes to return in full after a report ends
	// (RFC 7683 5.2.2). The default is 3 s.
	Recovery time.Duration

	// Default is the priority of an unmarked request. The default is DRMP 10.
	Default mc.Priority

	// Emergency is the lowest priority that counts as an emergency. It must be
	// above Default. The default is DRMP 0.
	Emergency mc.Priority

	// ExemptEmergency admits every emergency, even when told to send nothing.
	// Emergencies still count towards what is sent.
	ExemptEmergency bool

	// TrustedPeers names the adjacent peers that may deliver reports (RFC 7683
	// section 10), in any letter case. Nil trusts all; an empty slice trusts none.
	TrustedPeers []string

	// LocalRate limits all requests together to so many a second, with or without
	// a report. It respects priority as a rate report does. Zero is no limit.
	LocalRate float64

	// MaxReports is how many hosts and realms are remembered. Beyond it, the
	// report that ends first is forgotten. The default is 1,024.
	MaxReports int
}

func (c Config) withDefaults() Config {
	c.Recovery = cmp.Or(c.Recovery, defaultRecovery)
	c.MaxReports = cmp.Or(c.MaxReports, defaultMaxReports)
	c.Emergency = c.Emergency.Or(mc.DRMP(0))
	return c
}

func (c Config) validate() error {
	switch {
	case c.Recovery < 0:
		return field.Errorf("Recovery", "throttle: Recovery is %v; use a positive duration, or 0 for %v", c.Recovery, defaultRecovery)
	case c.MaxReports < 0:
		return field.Errorf("MaxReports", "throttle: MaxReports is %d; use a positive number, or 0 for %d", c.MaxReports, defaultMaxReports)
	case c.LocalRate < 0 || math.IsNaN(c.LocalRate) || math.IsInf(c.LocalRate, 0):
		return field.Errorf("LocalRate", "throttle: LocalRate is %v; use a number of requests a second, or 0 for no limit", c.LocalRate)
	case !c.Emergency.Above(c.Default):
		return fmt.Errorf("throttle: the emergency priority (DRMP %d) is not above the default one (DRMP %d), so every request would be an emergency; 0 is the highest level",
			c.Emergency.Level(), c.Default.Level())
	}
	return nil
}
