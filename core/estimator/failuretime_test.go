package estimator

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/sample/sampletest"
	"ivsurv/core/structural"
	"ivsurv/core/work"
)

// switchingTrial returns a trial in which treatment doubles survival time, so that ψ = -log 2. Without treatment, the
// 30 subjects of each arm would fail at the times 1 to 30. Arm 1 is always treated, and every third subject of arm 0
// starts treatment halfway to that time. Follow-up is so long that nobody is censored or re-censored.
func switchingTrial() sampletest.Columns {
	columns := sampletest.Columns{}
	add := func(arm, off, on float64) {
		for role, value := range map[string]float64{
			"instrument": arm, "time": off + on, "treatment": on / (off + on), "status": 1, "censor_time": 1000,
		} {
			columns[role] = append(columns[role], value)
		}
	}
	for k := 1; k <= 30; k++ {
		time := float64(k)
		add(1, 0, 2*time)
		if k%3 == 0 {
			add(0, time/2, time)
		} else {
			add(0, time, 0)
		}
	}
	return columns
}

func TestTheFailureTimeModelFindsAKnownAcceleration(t *testing.T) {
	columns := switchingTrial()
	arm, status := columns["instrument"], columns["status"]
	n := len(arm)
	// logRank returns the log-rank score of U(ψ), and its derivative in each subject's case weight.
	logRank := func(psi float64) (score float64, residuals []float64) {
		times := make([]float64, n)
		for i, time := range columns["time"] {
			times[i] = time * (1 + math.Expm1(psi)*columns["treatment"][i])
		}
		weighted := func(w []float64) float64 {
			equation, _, _ := slowCox{times, status, arm, arm, w}.sums(0, math.Inf(1))
			return equation
		}
		return weighted(ones(n)), numericalInfluence(n, weighted)
	}
	rejected := func(psi float64) bool {
		score, residuals := logRank(psi)
		return math.Abs(score) > 1.959964*math.Sqrt(kernel.Dot(residuals, residuals))
	}

	fitTo(t, columns, "ivaft", "", asIs, func(task *work.Task, e *method.Estimate) {
		psi := e.Coefficients()[0]
		require.InDelta(t, -math.Log(2), psi, 1e-6)

		const beyondBisection = 2e-6
		limits := e.Equation.Interval(task, 0.95)
		require.True(t, rejected(limits.Lower-beyondBisection) && rejected(limits.Upper+beyondBisection))
		require.False(t, rejected(limits.Lower+beyondBisection) || rejected(limits.Upper-beyondBisection))

		// The variance is that of the score, over the square of its slope across the interval.
		lower, _ := logRank(limits.Lower)
		upper, _ := logRank(limits.Upper)
		_, residuals := logRank(psi)
		slope := (upper - lower) / (limits.Upper - limits.Lower)
		inference := e.PrepareInference(task, riskset.Groups{})
		require.InEpsilon(t, kernel.Dot(residuals, residuals)/(slope*slope), inference.Covariance(task).At(0, 0), 1e-6)

		// Had nobody been treated, each arm would fail at the times 1 to 30.
		table := inference.Trial.LifeTable(task, psi, structural.NeverTreated)
		require.Equal(t, []int32{0, 30, 60}, table.Bounds)
		for k, time := range table.Time {
			require.InDelta(t, float64(k%30+1), time, 1e-4)
		}

		// Had nobody switched, arm 0 would have its untreated times at the estimate, and arm 1 its observed ones.
		unswitched := slices.Clone(columns["time"])
		for i := range unswitched {
			unswitched[i] *= 1 + (1-arm[i])*math.Expm1(psi)*columns["treatment"][i]
		}
		logHazardRatio, _ := slowCox{unswitched, status, arm, arm, ones(n)}.solve()
		require.InDelta(t, logHazardRatio, e.Derived[0], 1e-8)
	})
}

func TestTheFailureTimeModelNamesWhatIsWrongWithItsData(t *testing.T) {
	for code, change := range map[string]func(sampletest.Columns){
		"modifier_negative":           func(c sampletest.Columns) { c["modifier"] = []float64{-1} },
		"modifier_zero":               func(c sampletest.Columns) { c["modifier"] = []float64{0} },
		"column_wrong_length":         func(c sampletest.Columns) { c["modifier"] = []float64{1, 1} },
		"competing_risks_unsupported": func(c sampletest.Columns) { c["status"][0] = 2 },
		"censor_time_missing":         func(c sampletest.Columns) { delete(c, "censor_time") },
		"censor_time_too_early":       func(c sampletest.Columns) { c["censor_time"][0] = 1 },
		"treatment_not_a_share":       func(c sampletest.Columns) { c["treatment"][0] = 100 },
		"events_at_censor_time":       func(c sampletest.Columns) { c["censor_time"] = c["time"] },
	} {
		columns := switchingTrial()
		change(columns)
		sampletest.Run(t, sample.Rules{}, columns, func(task *work.Task, s *sample.Sample) {
			written := result.NewMemory()
			if err := checkFailureTime(task, method.Defaults(), s, result.Writer{Sink: written}); err != nil {
				require.Equal(t, code, fault.From(err).Code)
			} else {
				require.Equal(t, []string{code}, written.Texts["warning_code"])
			}
		})
	}
}
