package acceptance

import (
	"encoding/xml"
	"io"
	"strconv"
)

type junitSuite struct {
	XMLName    xml.Name        `xml:"testsuite"`
	Name       string          `xml:"name,attr"`
	Tests      int             `xml:"tests,attr"`
	Failures   int             `xml:"failures,attr"`
	Errors     int             `xml:"errors,attr"`
	Skipped    int             `xml:"skipped,attr"`
	Seconds    string          `xml:"time,attr"`
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

type junitCase struct {
	Name    string     `xml:"name,attr"`
	Class   string     `xml:"classname,attr"`
	Seconds string     `xml:"time,attr"`
	Failure *junitNote `xml:"failure"`
	Error   *junitNote `xml:"error"`
	Skipped *junitNote `xml:"skipped"`
}

type junitNote struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// WriteJUnit writes the report for a CI server. runErr is the error of [Run]. It is
// written as one more case, so that an incomplete run does not look like a success.
func (r *Report) WriteJUnit(w io.Writer, runErr error) error {
	suite := junitSuite{
		Name: "mcctl check", Failures: r.Count(Failed), Skipped: r.Count(Skipped),
		Properties: []junitProperty{{"peer", r.Peer}, {"product", r.Product}, {"database", r.Database}},
	}
	for _, a := range r.Advice {
		suite.Properties = append(suite.Properties, junitProperty{a.Setting, a.Value})
	}
	seconds := func(s float64) string { return strconv.FormatFloat(s, 'f', 3, 64) }
	total := 0.0
	for _, result := range r.Results {
		c := junitCase{Name: result.Name, Class: result.Clause, Seconds: seconds(result.Seconds)}
		switch result.Verdict {
		case Failed:
			c.Failure = &junitNote{result.Reason, result.Rule + "\n" + result.Messages}
		case Skipped:
			c.Skipped = &junitNote{Message: result.Reason}
		}
		suite.Cases, total = append(suite.Cases, c), total+result.Seconds
	}
	if runErr != nil {
		suite.Errors = 1
		suite.Cases = append(suite.Cases, junitCase{Name: "run", Class: suite.Name, Seconds: seconds(0), Error: &junitNote{Message: runErr.Error()}})
	}
	suite.Tests, suite.Seconds = len(suite.Cases), seconds(total)
	text, err := xml.MarshalIndent(struct {
		XMLName xml.Name `xml:"testsuites"`
		Suite   junitSuite
	}{Suite: suite}, "", "  ")
	if err == nil {
		_, err = io.WriteString(w, xml.Header+string(text)+"\n")
	}
	return err
}
