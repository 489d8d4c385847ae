package power

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/result"
)

// design returns the default design after some changes.
func design(change func(*Design)) Design {
	d := Defaults()
	change(&d)
	return d
}

// solved returns one of Solve's results.
func solved(t *testing.T, d Design, name string) float64 {
	out := result.NewMemory()
	require.NoError(t, Solve(d, result.Writer{Sink: out}))
	return out.Arrays[name][0]
}

var (
	twoSidedNoncompliance = design(func(d *Design) {
		d.N, d.HazardRatio, d.Risk, d.FollowUp, d.Accrual = 1200, 0.6, 0.4, 2, 1
		d.Trial = Trial{Compliers: 0.6, AlwaysTakers: 0.1, AlwaysTakerRatio: 0.6, NeverTakerRatio: 2, Allocation: 0.5}
	})
	unequalArms = design(func(d *Design) {
		d.N, d.HazardRatio, d.Risk, d.Compliers, d.NeverTakerRatio, d.Allocation = 600, 0.5, 0.7, 0.5, 0.5, 1.0/3
	})
	screening = design(func(d *Design) {
		d.N, d.HazardRatio, d.Risk, d.Competing, d.Dropout, d.FollowUp, d.Accrual = 60000, 0.7, 0.012, 0.15, 0.1, 10, 4
		d.Compliers, d.AlwaysTakers, d.NeverTakerRatio, d.Allocation = 0.45, 0.05, 1.3, 1.0/3
	})
	steepHazards = design(func(d *Design) {
		d.N, d.HazardRatio, d.Harmful, d.Risk, d.Accrual, d.Compliers, d.NeverTakerRatio = 200, 6, true, 0.99, 5, 0.4, 0.05
	})
	cohort = design(func(d *Design) { d.N, d.HazardRatio, d.Risk, d.Competing, d.RSquared = 50000, 0.8, 0.1, 0.3, 0.03 })
)

func TestPowerHasItsReferenceValues(t *testing.T) {
	require.InDelta(t, 0.8883, solved(t, twoSidedNoncompliance, "power"), 5e-5)
	require.InDelta(t, 0.8314, solved(t, unequalArms, "power"), 5e-5)
}

// stepThrough follows each class through short steps of time, and adds up the log-rank statistic's terms.
func stepThrough(d Design) (mean, events float64) {
	const steps = 100_000
	total := -math.Log(1-d.Risk-d.Competing) / d.FollowUp
	hazard := total * d.Risk / (d.Risk + d.Competing)
	other := total - hazard - math.Log(1-d.Dropout)/d.FollowUp
	always := d.AlwaysTakerRatio
	if math.IsNaN(always) {
		always = d.HazardRatio
	}
	shares := [3]float64{d.Compliers, d.AlwaysTakers, 1 - d.Compliers - d.AlwaysTakers}
	ratios := [2][3]float64{{1, always, d.NeverTakerRatio}, {d.HazardRatio, always, d.NeverTakerRatio}}
	end := d.FollowUp + d.Accrual
	var score, variance float64
	for k := range steps {
		time := (float64(k) + 0.5) * end / steps
		var y, e [2]float64
		for z, size := range [2]float64{1 - d.Allocation, d.Allocation} {
			for c, share := range shares {
				atRisk := d.N * size * share * math.Exp(-(ratios[z][c]*hazard+other)*time) * min(1, (end-time)/d.Accrual)
				y[z] += atRisk
				e[z] += atRisk * ratios[z][c] * hazard * end / steps
			}
		}
		score += (e[1]*y[0] - e[0]*y[1]) / (y[0] + y[1])
		variance += (e[0] + e[1]) * y[0] * y[1] / (y[0] + y[1]) / (y[0] + y[1])
		events += e[0] + e[1]
	}
	return math.Abs(score) / math.Sqrt(variance), events
}

func TestPowerAgreesWithADirectIntegral(t *testing.T) {
	for _, d := range []Design{twoSidedNoncompliance, unequalArms, screening, steepHazards} {
		mean, events := stepThrough(d)
		require.InEpsilon(t, mean, distuv.UnitNormal.Quantile(solved(t, d, "power"))+1.959963984540054, 1e-6)
		require.InEpsilon(t, events, solved(t, d, "events"), 1e-6)
	}
}

func TestASmallEffectNeedsSchoenfeldsEvents(t *testing.T) {
	for _, compliers := range []float64{1, 0.4} {
		d := screening
		d.N, d.Power, d.HazardRatio, d.Sides = math.NaN(), 0.9, 0.9999, 1
		d.Compliers, d.AlwaysTakers, d.NeverTakerRatio = compliers, 0, 1
		z := distuv.UnitNormal.Quantile(0.95) + distuv.UnitNormal.Quantile(0.9)
		schoenfeld := math.Pow(z/(compliers*math.Log(d.HazardRatio)), 2) / (d.Allocation * (1 - d.Allocation))
		require.InEpsilon(t, schoenfeld, solved(t, d, "events"), 2e-4)
	}
}

func TestAContinuousExposureFollowsItsFormula(t *testing.T) {
	require.InEpsilon(t, 5000, solved(t, cohort, "events"), 1e-12)
	require.InDelta(t, distuv.UnitNormal.CDF(-math.Log(0.8)*math.Sqrt(0.03*5000)-1.959963984540054), solved(t, cohort, "power"), 1e-12)
}

func TestEachUnknownIsRecoveredFromTheOtherTwo(t *testing.T) {
	for _, d := range []Design{twoSidedNoncompliance, unequalArms, screening, steepHazards, cohort} {
		d.Power = solved(t, d, "power")
		withoutN, withoutRatio := d, d
		withoutN.N, withoutRatio.HazardRatio = math.NaN(), math.NaN()
		require.InEpsilon(t, d.N, solved(t, withoutN, "n"), 1e-8)
		require.InEpsilon(t, d.HazardRatio, solved(t, withoutRatio, "hazard_ratio"), 1e-7)
	}
}

func TestABadDesignIsRefusedByName(t *testing.T) {
	absent := math.NaN()
	for words, change := range map[string]func(*Design){
		"exactly two":               func(d *Design) { d.Power = 0.8 },
		"either `compliers`":        func(d *Design) { d.RSquared = 0.1 },
		"`risk` must":               func(d *Design) { d.Risk = absent },
		"`competing` must":          func(d *Design) { d.Competing = 0.99 },
		"`always_takers` must":      func(d *Design) { d.AlwaysTakers = 0.6 },
		"`always_takers` describes": func(d *Design) { d.Compliers, d.RSquared = absent, 0.1 },
		"`power` must":              func(d *Design) { d.N, d.Power = absent, 80 },
		"must not be 1":             func(d *Design) { d.N, d.Power, d.HazardRatio = absent, 0.8, 1 },
		"no hazard ratio gives":     func(d *Design) { d.N, d.Power, d.HazardRatio = 500, 0.8, absent },
	} {
		d := screening
		change(&d)
		require.ErrorContains(t, Solve(d, result.Writer{Sink: result.NewMemory()}), words)
	}
}
