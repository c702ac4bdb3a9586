package main

import (
	"encoding"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/mcxprofile/mcxprofile/internal/idpattern"
	"github.com/mcxprofile/mcxprofile/mc"
)

// population numbers the users: each ID in turn, with each service.
type population struct {
	ids      []string
	services mix[mc.Service]
}

// first returns the number of the given ID's first user.
func (p *population) first(id int) int { return id * len(p.services.values) }

func (p *population) size() int { return p.first(len(p.ids)) }

func (p *population) user(n int) mc.User {
	services := p.services.values
	return mc.User{Service: services[n%len(services)], ID: p.ids[n/len(services)]}
}

func numberIDs(pattern, realm string, first, count int) ([]string, error) {
	numbering, err := idpattern.ParseNumbering(pattern, realm)
	if err != nil {
		return nil, fmt.Errorf("-id-pattern: %w", err)
	}
	ids := make([]string, count)
	for i := range ids {
		ids[i] = numbering.ID(uint64(first + i))
	}
	return ids, nil
}

// mix is a choice among values, by weight.
type mix[T comparable] struct {
	values []T
	sums   []float64 // of the weights so far
}

// parseMix reads the like of "mcptt=3,mcdata=1". A value alone has weight 1.
func parseMix[T comparable, P interface {
	*T
	encoding.TextUnmarshaler
}](text string) (m mix[T], err error) {
	sum := 0.0
	for item := range strings.SplitSeq(text, ",") {
		name, number, weighted := strings.Cut(item, "=")
		var value T
		if err := P(&value).UnmarshalText([]byte(strings.TrimSpace(name))); err != nil {
			return m, err
		}
		weight := 1.0
		if weighted {
			if weight, err = strconv.ParseFloat(strings.TrimSpace(number), 64); err != nil || !(weight >= 0 && weight <= 1e9) {
				return m, fmt.Errorf("the weight in %q must be a number, 0 or more", item)
			}
		}
		if slices.Contains(m.values, value) {
			return m, fmt.Errorf("%v is listed twice", value)
		}
		if sum += weight; weight > 0 {
			m.values, m.sums = append(m.values, value), append(m.sums, sum)
		}
	}
	if sum == 0 {
		return m, errors.New("every weight is 0")
	}
	return m, nil
}

// choose returns an index into m.values.
func (m mix[T]) choose(dice *rand.Rand) int {
	i, _ := slices.BinarySearch(m.sums, dice.Float64()*m.sums[len(m.sums)-1])
	return i
}
