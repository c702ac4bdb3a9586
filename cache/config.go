package cache

import (
	"cmp"
	"math"
	"time"

	"github.com/mcxprofile/mcxprofile/internal/field"
	"github.com/mcxprofile/mcxprofile/mc"
)

// Config sets a cache's limits and timers. The zero value works.
type Config struct {
	// MaxBytes is the memory budget, for documents, parsed documents and
	// bookkeeping. The default is 1 GiB.
	MaxBytes int64
	// Revalidate is how long a user stays trusted without a pull. Pulls are
	// spread over 40% to 75% of it. The default is one hour.
	Revalidate time.Duration
	// Settle is the longest that a message may be delayed. The default is 30 s.
	Settle time.Duration
	// RequestTimeout is how long one request usually may take. The default is 2 s.
	RequestTimeout time.Duration
	// StaleWait is how long a read of a user in doubt waits for a fresh pull. The
	// default is 50 ms, and a negative value never waits.
	StaleWait time.Duration
	// MaxStale is the age past which only emergency calls get a stale version.
	// The default is 24 hours.
	MaxStale time.Duration
	// UnsubscribedTTL, if set, is how long to trust an answer for which the
	// database confirmed no subscription. A change can go unseen for that long.
	UnsubscribedTTL time.Duration
	// UnknownTTL is how long to remember that a user is unknown. The default is
	// 5 s, and a negative value remembers nothing.
	UnknownTTL time.Duration
	// NoRemovalBrake makes every removal take effect at once, however many there
	// are; see rule 10.
	NoRemovalBrake bool
	// ResyncRate limits background pulls, per second. The default is 1,000, and a
	// negative value lifts the limit.
	ResyncRate float64
	// EmergencyPriority is the lowest priority that counts as an emergency. The
	// default is DRMP 0.
	EmergencyPriority mc.Priority
	// BackgroundPriority is that of pulls that nobody asked for. The default is
	// DRMP 15.
	BackgroundPriority mc.Priority
}

func (cfg Config) check() error {
	if cfg.MaxBytes < 0 {
		return field.Errorf("MaxBytes", "MaxBytes is %d; give a positive size, or 0 for the default", cfg.MaxBytes)
	}
	if math.IsNaN(cfg.ResyncRate) {
		return field.Errorf("ResyncRate", "ResyncRate is not a number; give pulls per second, or 0 for the default")
	}
	for _, d := range []struct {
		name  string
		value time.Duration
	}{
		{"Revalidate", cfg.Revalidate},
		{"Settle", cfg.Settle},
		{"RequestTimeout", cfg.RequestTimeout},
		{"MaxStale", cfg.MaxStale},
		{"UnsubscribedTTL", cfg.UnsubscribedTTL},
	} {
		if d.value < 0 || d.value > 0 && d.value < time.Millisecond {
			return field.Errorf(d.name, "%s is %v; give a millisecond or more, or 0 for the default", d.name, d.value)
		}
	}
	return nil
}

func (cfg Config) withDefaults() Config {
	// Times are added to each other, so "for ever" must leave room.
	const forever = 50 * 365 * 24 * time.Hour
	cfg.MaxBytes = cmp.Or(cfg.MaxBytes, 1<<30)
	cfg.Revalidate = min(cmp.Or(cfg.Revalidate, time.Hour), forever)
	cfg.Settle = min(cmp.Or(cfg.Settle, 30*time.Second), forever)
	cfg.RequestTimeout = min(cmp.Or(cfg.RequestTimeout, 2*time.Second), forever)
	cfg.StaleWait = cmp.Or(cfg.StaleWait, 50*time.Millisecond)
	cfg.MaxStale = min(cmp.Or(cfg.MaxStale, 24*time.Hour), 2*forever)
	cfg.UnsubscribedTTL = min(cfg.UnsubscribedTTL, cfg.Revalidate)
	cfg.UnknownTTL = min(cmp.Or(cfg.UnknownTTL, 5*time.Second), forever)
	cfg.ResyncRate = cmp.Or(cfg.ResyncRate, 1000)
	cfg.EmergencyPriority = cfg.EmergencyPriority.Or(mc.DRMP(0))
	cfg.BackgroundPriority = cfg.BackgroundPriority.Or(mc.DRMP(mc.PriorityLevels - 1))
	return cfg
}

func (cfg *Config) emergency(p mc.Priority) bool { return !cfg.EmergencyPriority.Above(p) }

// lifetime returns how long a fresh answer is trusted.
func (cfg *Config) lifetime(unsubscribed bool) time.Duration {
	if unsubscribed {
		return cfg.UnsubscribedTTL
	}
	return cfg.Revalidate
}
