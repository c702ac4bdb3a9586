package benchmarks

import (
	"errors"
	"strings"
	"testing"

	"github.com/mcxprofile/mcxprofile/benchmarks/internal/bench"
)

func TestMain(m *testing.M) {
	bench.ServeIfChild()
	m.Run()
}

func BenchmarkFirstVerdict(b *testing.B) { run(b, bench.FirstVerdict) }
func BenchmarkVerdict(b *testing.B)      { run(b, bench.Verdict) }
func BenchmarkServe(b *testing.B)        { run(b, bench.Serve) }
func BenchmarkFleetMemory(b *testing.B)  { run(b, bench.FleetMemory) }
func BenchmarkRegulars(b *testing.B)     { run(b, bench.Regulars) }
func BenchmarkHit(b *testing.B)          { run(b, bench.Hit) }
func BenchmarkMiss(b *testing.B)         { run(b, bench.Miss) }
func BenchmarkNotify(b *testing.B)       { run(b, bench.Notify) }
func BenchmarkHeap(b *testing.B)         { run(b, bench.Heap) }
func BenchmarkChurn(b *testing.B)        { run(b, bench.Churn) }
func BenchmarkEmergency(b *testing.B)    { run(b, bench.Emergency) }
func BenchmarkScale(b *testing.B)        { run(b, bench.Scale) }
func BenchmarkSimulator(b *testing.B)    { run(b, bench.Simulator) }

// run reports each side of an experiment as a sub-benchmark, so that
// "benchstat -col /side" compares them. With -short the runs are tiny.
func run(b *testing.B, e bench.Experiment) {
	size := bench.Full
	if testing.Short() {
		size = bench.Tiny
	}
	sides, stop, err := e.Start(size)
	if errors.Is(err, bench.ErrUnavailable) {
		b.Skip(err)
	} else if err != nil {
		b.Fatal(err)
	}
	defer stop()
	for _, side := range sides {
		b.Run("side="+strings.NewReplacer(" ", "-", "/", "-").Replace(side.Name), func(b *testing.B) {
			sums := make([]float64, len(e.Figures))
			for b.Loop() {
				sample, err := side.Run()
				if err != nil {
					b.Fatal(err)
				}
				for i, value := range sample {
					sums[i] += value
				}
			}
			b.ReportMetric(0, "ns/op") // which would time a whole run, set-up included
			for i, f := range e.Figures {
				b.ReportMetric(sums[i]/float64(b.N), f.Unit)
			}
		})
	}
}
