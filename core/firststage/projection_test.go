package firststage

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// The columns are the time t, a covariate x, and a covariate b that has two values.
func TestTheTermsOfEachProjection(t *testing.T) {
	outcomes, covariates := sample.Variables{{}}, sample.Variables{{}, {Levels: []float64{0, 1}}}
	for kind, expected := range map[string]struct{ terms, local []string }{
		"linear":    {[]string{"", "t", "x", "b"}, []string{""}},
		"quadratic": {[]string{"", "t", "x", "b", "tt", "tx", "tb", "xx"}, []string{"", "t"}},
		"series": {
			[]string{"", "t", "x", "b", "tt", "tx", "tb", "xx", "xb", "ttt", "ttx", "ttb", "txx", "txb", "xxx", "xxb"},
			[]string{"", "t", "x", "b", "tt", "tx", "tb", "xx", "xb"},
		},
	} {
		design, local := Projection{Kind: kind, Degree: 3}.design(outcomes, covariates)
		terms := []string{""} // the intercept
		for _, term := range design.Terms {
			terms = append(terms, terms[term.Parent]+string("txb"[term.Column]))
		}
		var localTerms []string
		for _, number := range local {
			localTerms = append(localTerms, terms[number])
		}
		require.Equal(t, expected.terms, terms, kind)
		require.Equal(t, expected.local, localTerms, kind)
	}
}

// A logistic regression's fitted values v are those for which Σ (Z - v) × term = 0 for each term, and whose log odds
// are linear in the terms. The controls here cannot get the treatment, so Z is constant in the two treated cells.
func TestTheProjectionIsALogisticRegressionInEachCell(t *testing.T) {
	random, columns := rand.New(rand.NewPCG(1, 2)), sampletest.Columns{}
	for i := range 200 {
		z := float64(i % 2)
		columns["instrument"] = append(columns["instrument"], z)
		columns["treatment"] = append(columns["treatment"], z*kernel.Indicator(random.Float64() < 0.5))
		columns["status"] = append(columns["status"], kernel.Indicator(random.Float64() < 0.5))
		columns["time"] = append(columns["time"], random.ExpFloat64())
	}
	sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
		stages := New(s, method.Start{})
		c := stages.Compliance(task)
		v, regressions := Projection{Kind: "linear"}.Fit(task, stages, c, false)
		require.Len(t, regressions, 2)
		for _, status := range []riskset.Status{riskset.Censored, riskset.Event} {
			var times, logOdds []float64
			var scores [2]float64
			for i, time := range s.Rows.Time {
				if c.Treated[i] == 1 {
					require.Equal(t, 1.0, v[i])
				} else if s.Rows.Status[i] == status {
					scores[0] += c.Encouraged[i] - v[i]
					scores[1] += (c.Encouraged[i] - v[i]) * time
					times, logOdds = append(times, time), append(logOdds, math.Log(v[i]/(1-v[i])))
				}
			}
			require.InDeltaSlice(t, []float64{0, 0}, scores[:], 1e-6)
			last := len(times) - 1
			slope := (logOdds[last] - logOdds[0]) / (times[last] - times[0])
			for k, time := range times {
				require.InDelta(t, logOdds[0]+slope*(time-times[0]), logOdds[k], 1e-6)
			}
		}
	})
}

func TestTheProjectionSummarisesSeveralRowsOfASubject(t *testing.T) {
	columns := sampletest.Columns{
		"id": {1, 1, 1, 2, 2}, "entry": {0, 1, 3, 0, 2}, "time": {1, 3, 7, 2, 5}, "status": {1, 1, 0, 0, 0},
	}
	sampletest.Run(t, sample.Rules{WholeSubjects: true}, columns, func(task *work.Task, s *sample.Sample) {
		outcomes, status := summariseFollowUp(task, s)
		require.Equal(t, []float64{7, 5}, outcomes[0].Values)
		require.Equal(t, []float64{2, 0}, outcomes[1].Values)
		require.Equal(t, []riskset.Status{riskset.Event, riskset.Censored}, status)
	})
}

// With 20 terms there are up to 22 columns, whose series has 2,300 terms at degree 3, and 14,950 at degree 4.
func TestAProjectionWithTooManyTermsIsRefused(t *testing.T) {
	s := &sample.Sample{Terms: make(sample.Variables, 20)}
	require.NoError(t, Projection{Kind: "series", Degree: 3}.CheckSize(s))
	require.Equal(t, "projection_too_large", fault.From(Projection{Kind: "series", Degree: 4}.CheckSize(s)).Code)
}
