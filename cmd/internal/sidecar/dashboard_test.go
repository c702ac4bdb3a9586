package sidecar

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"
)

var (
	selector  = regexp.MustCompile(`(\w+)\{([^}]*)\}`)
	matcher   = regexp.MustCompile(`(\w+)(=~|!=|=)"([^"]*)"`)
	labelUses = regexp.MustCompile(`by \(([^)]*)\)|\{\{(\w+)\}\}`)
)

func TestTheDashboardAsksOnlyForMetricsAndLabelsThatExist(t *testing.T) {
	run(t, func(r *rig) {
		var dashboard struct {
			Panels []struct {
				Targets []struct{ Expr, LegendFormat string }
			}
		}
		data, err := os.ReadFile("../../../deploy/dashboard.json")
		r.must(err)
		r.must(json.Unmarshal(data, &dashboard))
		r.want("GET "+aliceCall+"&to="+fire, 200)
		scrape := r.want("GET /metrics", 200)

		for _, panel := range dashboard.Panels {
			for _, target := range panel.Targets {
				samples := ""
				for _, s := range selector.FindAllStringSubmatch(target.Expr, -1) {
					own := strings.Join(regexp.MustCompile(`(?m)^`+s[1]+`[{ ].*`).FindAllString(scrape, -1), "\n")
					if samples += own; own == "" {
						r.Errorf("there is no metric %s", s[1])
					}
					for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
						if m[1] != "instance" && !strings.Contains(own, m[1]+`="`+m[3]+`"`) { // Prometheus adds "instance"
							r.Errorf("no sample of %s has %s", s[1], m[0])
						}
					}
				}
				if samples == "" || strings.Count(target.Expr, "mcc") > strings.Count(target.Expr, `{instance=~"$instance"`) {
					r.Errorf("each metric in %s must choose its instance", target.Expr)
				}
				for _, use := range labelUses.FindAllStringSubmatch(target.Expr+target.LegendFormat, -1) {
					for label := range strings.SplitSeq(use[1]+use[2], ", ") {
						if label != "instance" && !regexp.MustCompile(`[{,]`+label+`="`).MatchString(samples) {
							r.Errorf("%s has no label %s", target.Expr, label)
						}
					}
				}
			}
		}
	})
}
