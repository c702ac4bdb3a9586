package main

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	_ "gonum.org/v1/plot/vg/vgpdf" // registers the format
	_ "gonum.org/v1/plot/vg/vgsvg" // registers the format
)

func rgb(hex uint32) color.Color {
	return color.RGBA{uint8(hex >> 16), uint8(hex >> 8), uint8(hex), 255}
}

// The first colours are Okabe and Ito's, which colour-blind readers can tell apart.
var (
	priorityColors = []color.Color{rgb(0xD55E00), rgb(0x0072B2), rgb(0x333333), rgb(0x009E73), rgb(0xCC79A7)}
	outcomeColors  = map[outcome]color.Color{
		hit: rgb(0x009E73), answered: rgb(0x56B4E9), stale: rgb(0xF0E442), shed: rgb(0xE69F00), busy: rgb(0xCC79A7),
		timeout: rgb(0xD55E00), unreachable: rgb(0x882255), unknown: rgb(0x999999), conflict: rgb(0x0072B2),
		failed: rgb(0x666666), overflow: rgb(0x000000),
	}
)

// panel is a plot whose legend stands beside it, where it covers no data.
type panel struct {
	*plot.Plot
	legend plot.Legend
}

// writePlot draws three panels over one time axis.
func (r *report) writePlot(w io.Writer, format string) error {
	const width, height, legendWidth, margin = 10 * vg.Inch, 8 * vg.Inch, 1.65 * vg.Inch, 10
	calls := r.newPanel("Calls by outcome", "calls a second")
	calls.Title.Text = fmt.Sprintf("%s, against %s\n\n%s", r.Scenario, r.Target, calls.Title.Text)
	served := r.newPanel("Calls served, by priority", "per cent")
	latency := r.newPanel("99th percentile of latency from the intended time, by priority", "ms")
	latency.X.Label.Text = "seconds"

	r.stackOutcomes(calls)
	r.drawPriorities(served, func(p point) (percent float64) {
		for o, n := range p.Outcomes {
			if o.served() {
				percent += 100 * float64(n) / float64(p.Count)
			}
		}
		return percent
	})
	served.Y.Min, served.Y.Max = 0, 104
	r.drawPriorities(latency, func(p point) float64 { return max(p.P99, 0.01) })
	var decades []float64
	for n := math.Floor(math.Log10(min(latency.Y.Min, 1))); n <= math.Ceil(math.Log10(max(latency.Y.Max, 10))); n++ {
		decades = append(decades, math.Pow10(int(n)))
	}
	latency.Y.Scale, latency.Y.Tick.Marker = plot.LogScale{}, ticks(decades...)
	latency.Y.Min, latency.Y.Max = decades[0], decades[len(decades)-1]

	page, err := draw.NewFormattedCanvas(width, height, format)
	if err != nil {
		return err
	}
	if format == "png" {
		page = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(130))}
	}
	tiles := draw.Tiles{Rows: 3, Cols: 1, PadTop: margin, PadBottom: margin, PadLeft: margin, PadRight: legendWidth, PadY: 2 * margin}
	areas := plot.Align([][]*plot.Plot{{calls.Plot}, {served.Plot}, {latency.Plot}}, tiles, draw.New(page))
	for i, p := range []*panel{calls, served, latency} {
		p.Draw(areas[i][0])
		beside := p.DataCanvas(areas[i][0])
		beside.Min.X, beside.Max.X = width-legendWidth+margin, width
		p.legend.Draw(beside)
	}
	_, err = page.WriteTo(w)
	return err
}

func ticks(values ...float64) (list plot.ConstantTicks) {
	for _, v := range values {
		list = append(list, plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'f', -1, 32)})
	}
	return list
}

// roundTicks marks up to eight steps from 0, of 1, 2 or 5 times a power of ten.
func roundTicks(_, most float64) []plot.Tick {
	step := math.Pow(10, math.Floor(math.Log10(most/8)))
	for _, factor := range []float64{2, 2.5, 2} {
		if most/step > 8 {
			step *= factor
		}
	}
	var values []float64
	for n := 0.0; n*step <= most; n++ {
		values = append(values, n*step)
	}
	return ticks(values...)
}

func (r *report) newPanel(title, unit string) *panel {
	p := &panel{plot.New(), plot.NewLegend()}
	p.Title.Text, p.Y.Label.Text, p.Title.Padding = title, unit, 6
	p.X.Padding, p.Y.Padding = 0, 0
	p.X.Min, p.X.Max, p.X.Tick.Marker = 0, max(r.Seconds, 0.001), plot.TickerFunc(roundTicks)
	p.Y.Tick.Marker = plot.TickerFunc(roundTicks)
	p.legend.Top, p.legend.Left, p.legend.Padding = true, true, 3
	sans := font.Font{Typeface: "Liberation", Variant: "Sans", Size: 11}
	for _, style := range []*draw.TextStyle{&p.X.Label.TextStyle, &p.Y.Label.TextStyle, &p.X.Tick.Label, &p.Y.Tick.Label, &p.legend.TextStyle} {
		style.Font = sans
	}
	p.Title.TextStyle.Font = font.From(sans, 13)
	if r.Event != nil {
		p.Add(shade(*r.Event))
		p.legend.Add(r.Event.Name, shade(*r.Event))
	}
	grid := plotter.NewGrid()
	grid.Vertical.Color, grid.Horizontal.Color = nil, rgb(0xCCCCCC)
	p.Add(grid)
	return p
}

func (r *report) stackOutcomes(p *panel) {
	rates, seen := map[span]map[outcome]float64{}, map[outcome]bool{}
	for _, at := range r.Timeline {
		if rates[at.span] == nil {
			rates[at.span] = map[outcome]float64{}
		}
		for o, n := range at.Outcomes {
			rates[at.span][o] += float64(n) / max(at.To-at.From, 0.001)
			seen[o] = true
		}
	}
	// Each outcome's bars include those below it, and are drawn before them.
	for i, o := range slices.Backward(outcomes) {
		if !seen[o] {
			continue
		}
		bars := &plotter.Histogram{FillColor: outcomeColors[o]}
		for during := range rates {
			bar := plotter.HistogramBin{Min: during.From, Max: during.To}
			for _, below := range outcomes[:i+1] {
				bar.Weight += rates[during][below]
			}
			bars.Bins = append(bars.Bins, bar)
		}
		bars.LineStyle = draw.LineStyle{Color: bars.FillColor, Width: 0.5} // closes the seams
		p.Add(bars)
		p.legend.Add(string(o), bars)
	}
	p.Y.Min, p.Y.Max = 0, max(1.05*p.Y.Max, 1)
}

func (r *report) drawPriorities(p *panel, value func(point) float64) {
	var lines []plot.Plotter
	for i, whole := range r.Priorities {
		line := &plotter.Line{LineStyle: draw.LineStyle{Color: priorityColors[i%len(priorityColors)], Width: 1.6, Dashes: plotutil.Dashes(i)}}
		for _, at := range r.Timeline {
			if at.Priority == whole.Priority {
				line.XYs = append(line.XYs, plotter.XY{X: (at.From + at.To) / 2, Y: value(at)})
			}
		}
		lines = append(lines, line)
		p.legend.Add(priorityName(whole.Priority), line)
	}
	slices.Reverse(lines) // the most urgent on top
	p.Add(lines...)
}

// shade marks the scenario's event.
type shade span

func (s shade) Plot(c draw.Canvas, p *plot.Plot) {
	x, _ := p.Transforms(&c)
	c.Min.X, c.Max.X = x(s.From), x(s.To)
	s.Thumbnail(&c)
}

func (shade) Thumbnail(c *draw.Canvas) {
	c.SetColor(rgb(0xEBEBEB))
	c.Fill(c.Path())
}
