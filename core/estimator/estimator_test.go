package estimator

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/method"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/work"
)

// twelve is a trial in which all four events fall at time 1, with everyone at risk. Under Breslow's
// rule every Cox equation is then one of risks.
//
//	z = 1: four treated, of whom 1 fails; two untreated, of whom none.
//	z = 0: two treated, of whom none; four untreated, of whom 3.
var twelve = sampletest.Columns{
	"instrument": {1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0},
	"treatment":  {1, 1, 1, 1, 0, 0, 1, 1, 0, 0, 0, 0},
	"status":     {1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0},
	"time":       {1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1},
}

// fitTo fits the named method of a fitter to some columns, and passes the estimate to check. The options are the
// defaults with Breslow's ties, a small margin and a tight tolerance, as altered by change.
func fitTo(
	t *testing.T, columns sampletest.Columns, fitter, name string, change func(*method.Options),
	check func(*work.Task, *method.Estimate),
) {
	f, err := Find(fitter)
	require.NoError(t, err)
	o := method.Defaults()
	o.Ties, o.Margin, o.Tolerance = "breslow", 0.1, 1e-12
	change(&o)
	sampletest.Run(t, f.Rules, columns, func(task *work.Task, s *sample.Sample) {
		m, err := f.Choose(name, o, s)
		require.NoError(t, err)
		s, err = m.Accept(s)
		require.NoError(t, err)
		e, err := m.Fit(task, s, method.Start{})
		require.NoError(t, err)
		check(task, e)
	})
}

// asIs is the change for fitTo that alters no option.
func asIs(*method.Options) {}

func TestEstimatesDerivedByHand(t *testing.T) {
	for _, c := range []struct {
		fitter, name string
		change       func(*method.Options)
		expected     float64
	}{
		// ψ = 1/2 and κ = ±1, so there are two treated compliers with 1 event, and two untreated with 3.
		{"ivcox", "kappa", asIs, math.Log(1.0 / 3)},
		// Projecting on δ and D leaves each cell's total weight as it was: 1, 1, 3 and -1.
		{"ivcox", "kappa_v", asIs, math.Log(1.0 / 3)},
		// Clipping makes those 0.99, 1, 2.97 and 0.03.
		{"ivcox", "kappa_vtr", asIs, math.Log((0.99 / 1.99) / (2.97 / 3))},
		// With ψ and Δ constant, Wang's weights are proportional to κ.
		{"ivcox", "wang", asIs, math.Log(1.0 / 3)},
		// The events' mean z is 1/4, and the risk set's (4r + 2) / (6r + 6), which is least at r = 0: no root.
		{"ivcox", "marginal", asIs, math.NaN()},
		// The arms' risks have the ratio 1/3, and their shares treated differ by 1/3.
		{"ivcox", "2sps", asIs, 3 * math.Log(1.0/3)},
		{"ivcox", "2sps", func(o *method.Options) { o.Family = "binomial" }, 3 * math.Log(1.0/3)},
		// In unit time those risks differ by -1/3. A linear model's residual changes nothing.
		{"ivaddhaz", "2sps", asIs, -1},
		{"ivaddhaz", "2sri", asIs, -1},
		// With one event time, ΔB is that ratio of differences too.
		{"ivaddhaz", "g", asIs, -1},
		// The cells' hazards are 1/4, 0, 0 and 3/4, so 4 exp(-e^{-ψ} / 4) + 2 = 2 + 4 exp(-3/4).
		{"ivcox", "g", asIs, math.Log(1.0 / 3)},
	} {
		fitTo(t, twelve, c.fitter, c.name, c.change, func(_ *work.Task, e *method.Estimate) {
			require.InDelta(t, c.expected, e.Coefficients()[0], 1e-6, c.fitter+" "+c.name)
		})
	}
}

// With events 3 to 2 by arm, 3/5 = (4r + 2) / (6r + 6) at r = 4.
func TestTheMarginalEquation(t *testing.T) {
	columns := sampletest.Columns{
		"instrument": twelve["instrument"], "treatment": twelve["treatment"], "time": twelve["time"],
		"status": {1, 1, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0},
	}
	for _, adjust := range []string{"regression", "instrument_ipw"} {
		fitTo(t, columns, "ivcox", "marginal", func(o *method.Options) { o.Adjust = adjust },
			func(task *work.Task, e *method.Estimate) {
				require.InDelta(t, math.Log(4), e.Coefficients()[0], 1e-9)
				test, err := e.Equation.NullTest(task, false)
				require.NoError(t, err)
				statistic, _ := test.Statistic(e.Coef[0])
				require.InDelta(t, 0, statistic, 1e-12)
			})
	}
	// 2sri's model has a risk for each of the four cells but for one constraint; here they are 3/4, 0, 1/2 and 1/4.
	fitTo(t, columns, "ivcox", "2sri", asIs, func(_ *work.Task, e *method.Estimate) {
		b := e.Coefficients()
		risk := func(d, fitted float64) float64 { return math.Exp(b[0]*d + b[1]*(d-fitted)) }
		cells := []float64{4 * risk(1, 2.0/3), 2 * risk(0, 2.0/3), 2 * risk(1, 1.0/3), 4 * risk(0, 1.0/3)}
		total := cells[0] + cells[1] + cells[2] + cells[3]
		require.InDelta(t, 4.0/5, (cells[0]+cells[2])/total, 1e-9) // the events' share treated
		require.InDelta(t, 3.0/5, (cells[0]+cells[1])/total, 1e-9) // and encouraged
	})
}

// The treated have 1 event in 6 and the untreated 3. The information of a Cox model is then
// 4 × 1/4 × 3/4, and Lin and Ying's variance is Σ (x - x̄)² over events, 1, over 3².
func TestModelsWithNoInstrument(t *testing.T) {
	columns := sampletest.Columns{"covariate": twelve["treatment"], "status": twelve["status"], "time": twelve["time"]}
	for fitter, expected := range map[string][]float64{"wcoxph": {math.Log(1.0 / 3), 4.0 / 3}, "addhaz": {-1.0 / 3, 1.0 / 9}} {
		fitTo(t, columns, fitter, "", asIs, func(task *work.Task, e *method.Estimate) {
			variance := e.PrepareInference(task, riskset.Groups{}).ModelVariance(task)
			require.InDeltaSlice(t, expected, append(e.Coefficients(), e.Unscale(variance).Data...), 1e-9)
		})
	}
}

func TestNeedsAreChecked(t *testing.T) {
	columns := sampletest.Columns{"instrument": {0, 1, 2}, "treatment": {0, 1, 1}, "status": {1, 1, 1}, "time": {1, 2, 3}}
	sampletest.Run(t, sample.Rules{}, columns, func(_ *work.Task, s *sample.Sample) {
		_, err := method.Method{Name: "wang", New: wang}.Make(method.Defaults()).Accept(s)
		require.ErrorContains(t, err, "the instrument `instrument` is not binary (0 or 1), as \"method\": \"wang\" needs")
		_, err = marginal(method.Defaults()).Accept(s)
		require.NoError(t, err)
	})
}
