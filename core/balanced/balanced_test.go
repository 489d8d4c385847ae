package balanced

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ivsurv/core/glm"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// design describes a simulated trial with case weights, competing events, and censoring that depends on Z, D and X.
type design struct {
	rows, strata, covariates      int
	visits                        float64 // if not 0, the times are rounded up to so many in each unit
	interaction, offset, oneSided bool
	known, common                 bool // whether the propensity is known, and censoring taken as common
}

var designs = map[string]design{
	"plain":         {rows: 700, strata: 1, covariates: 1},
	"no covariates": {rows: 300, strata: 1, visits: 200},
	"tied":          {rows: 700, strata: 1, covariates: 3, visits: 12},
	"stratified":    {rows: 700, strata: 5, covariates: 2, visits: 100, interaction: true, offset: true},
	"one-sided":     {rows: 400, strata: 2, covariates: 2, oneSided: true, known: true},
	"common":        {rows: 700, strata: 2, covariates: 2, visits: 100, common: true},
}

// simulate returns sorted data, and the columns V.
func (g design) simulate() (Data, [][]float64) {
	type subject struct {
		stratum    int
		status     riskset.Status
		time, z, d float64
		x          []float64
	}
	rng, subjects := rand.New(rand.NewPCG(1, 2)), make([]subject, g.rows)
	for i := range subjects {
		s := subject{stratum: i % g.strata, x: []float64{rng.NormFloat64(), rng.ExpFloat64(), float64(rng.IntN(2))}}
		s.z = kernel.Indicator(rng.Float64() < 1/(1+math.Exp(-0.4*s.x[0])))
		s.d = kernel.Indicator(rng.Float64() < 0.1*kernel.Indicator(!g.oneSided)+0.75*s.z)
		failure := rng.ExpFloat64() / math.Exp(0.5*s.x[0]-0.3*s.x[1]-0.5*s.d)
		censoring := rng.ExpFloat64() / math.Exp(s.z-0.5*s.d+0.3*s.x[0]-1.5)
		s.time, s.status = min(failure, censoring), riskset.StatusOf(failure < censoring && rng.IntN(5) > 0, censoring < failure)
		if g.visits > 0 {
			s.time = math.Ceil(s.time*g.visits) / g.visits
		}
		subjects[i] = s
	}
	slices.SortFunc(subjects, func(a, b subject) int {
		return cmp.Or(cmp.Compare(a.stratum, b.stratum), cmp.Compare(a.time, b.time), cmp.Compare(a.status, b.status))
	})
	d := Data{Rows: &riskset.Rows{Bounds: make([]int32, g.strata+1)}, Covariates: linalg.Range(1, 1+g.covariates)}
	v := make([][]float64, 1+g.covariates+kernel.OneIf(g.interaction))
	for i, s := range subjects {
		d.Rows.Time, d.Rows.Status = append(d.Rows.Time, s.time), append(d.Rows.Status, s.status)
		d.Rows.Bounds[s.stratum+1] = int32(i + 1)
		d.Treated, d.Encouraged, d.Weights = append(d.Treated, s.d), append(d.Encouraged, s.z), append(d.Weights, 1+3*rng.Float64())
		for j, value := range slices.Concat([]float64{s.d}, s.x[:g.covariates], []float64{s.d * s.x[0]})[:len(v)] {
			v[j] = append(v[j], value)
		}
		if g.offset {
			d.Offset = append(d.Offset, 0.2*s.x[2])
		}
	}
	d.Columns = linalg.Plain(v...)
	return d, v
}

var tight = Control{MaxIterations: 30, Tolerance: 1e-13}

// solve fits every stage to some data, with a basis for the propensity that stays the same when the weights move.
func (g design) solve(t *testing.T, task *work.Task, d Data, basis glm.Design) *Point {
	propensity := Propensity{Values: work.Filled(task, g.rows, 0.45)}
	if !g.known {
		regression := glm.Problem{Design: basis, Response: d.Encouraged, Weights: d.Weights, Logistic: true}
		propensity.Regression = glm.Fit(task, regression, propensity.Values, glm.Start{})
	}
	p := NewProblem(task, d, tight, nil).Equation(task, propensity, g.common, nil).Solve(task, nil)
	require.True(t, p.Converged)
	return p
}

// solved is a design's data and its root. refit solves the equation again with one row's weight multiplied by a factor.
type solved struct {
	*Point
	v     [][]float64
	refit func(row int, factor float64) *Point
}

func eachDesign(t *testing.T, test func(*testing.T, *work.Task, solved)) {
	for name, g := range designs {
		t.Run(name, func(t *testing.T) {
			require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
				d, v := g.simulate()
				basis := NewProblem(task, d, tight, nil).Basis(task, nil)
				test(t, task, solved{g.solve(t, task, d, basis), v, func(row int, factor float64) *Point {
					moved := d
					moved.Weights = slices.Clone(d.Weights)
					moved.Weights[row] *= factor
					return g.solve(t, task, moved, basis)
				}})
				return nil
			}))
		})
	}
}

func TestTheRootAndTheBaselineAreThoseOfTheDefinition(t *testing.T) {
	eachDesign(t, func(t *testing.T, task *work.Task, p solved) {
		d := newDirect(p.Equation, p.v)
		require.Len(t, d.events, p.Events())
		for cell, model := range p.censoring {
			if model != nil {
				_, score := d.censoringIn(cell)
				require.InDeltaSlice(t, make([]float64, len(score)), score, 1e-7)
			}
		}
		score, increments := d.at(p.Coef, p.Penalty)
		require.InDeltaSlice(t, make([]float64, len(score)), score, 1e-8)
		baseline, estimated := p.Baseline(task, 2), 0
		want := make([]float64, baseline.Len()) // tied events all add to the last slot at their time
		for k, i := range d.events {
			if time := p.Rows.Time[i]; time <= baseline.Ends[d.stratum[i]] {
				want[baseline.Slot(d.stratum[i], time)] += increments[k]
				estimated += kernel.OneIf(increments[k] != 0)
			}
		}
		require.InDeltaSlice(t, want, baseline.Increments[0], 1e-10)
		require.Greater(t, estimated, len(d.events)/2)
	})
}

func TestTheSlopeIsTheDerivativeOfTheEquation(t *testing.T) {
	const step = 1e-5
	eachDesign(t, func(t *testing.T, task *work.Task, p solved) {
		up, down := p.newPoint(task), p.newPoint(task)
		for j := range p.Coef {
			coef := slices.Clone(p.Coef)
			coef[j] += step
			up.evaluate(task, coef, p.Penalty)
			coef[j] -= 2 * step
			down.evaluate(task, coef, p.Penalty)
			for m := range coef {
				require.InDelta(t, (down.Score[m]-up.Score[m])/(2*step), p.Slope.At(m, j), 1e-6)
			}
		}
	})
}

func TestEveryInfluenceIsTheDerivativeInTheWeights(t *testing.T) {
	const step = 1e-4
	eachDesign(t, func(t *testing.T, task *work.Task, p solved) {
		baseline := p.Baseline(task, 2)
		slot := baseline.Slot(0, 0.5)
		byCumulative := task.ZeroColumns(1, baseline.Len())
		byCumulative[0][slot] = 1
		influence := p.Influence(task)
		influence = append(influence, baseline.Influence(task, byCumulative, influence)...)
		v, slope := p.Efficient(task)
		onScore := p.ScoreInfluence(task, v)
		statistics := func(p *Point) []float64 {
			baseline := p.Baseline(task, 2)
			return append(p.Coef, baseline.Cumulate(task, baseline.Increments[0])[slot])
		}
		for row := 0; row < p.Rows.Len(); row += 61 {
			up, down := statistics(p.refit(row, 1+step)), statistics(p.refit(row, 1-step))
			for j := range up {
				require.InDelta(t, (up[j]-down[j])/(2*step), influence[j][row], 1e-8, "statistic %d, row %d", j, row)
			}
			require.InDelta(t, influence[0][row], onScore[row]/slope, 1e-10)
		}
	})
}

func TestAProcessHasTheVarianceOfItsDerivatives(t *testing.T) {
	const step = 1e-4
	g := design{rows: 150, strata: 1, covariates: 1, visits: 20}
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		d, _ := g.simulate()
		basis := NewProblem(task, d, tight, nil).Basis(task, nil)
		_, processes := g.solve(t, task, d, basis).Processes(task, riskset.Groups{})
		variances := make([]float64, len(processes[1].Observed))
		for row, weight := range slices.Clone(d.Weights) {
			var observed [2][]float64
			for side, by := range []float64{step, -step} {
				d.Weights[row] = weight * (1 + by)
				_, moved := g.solve(t, task, d, basis).Processes(task, riskset.Groups{})
				observed[side] = moved[1].Observed
			}
			d.Weights[row] = weight
			for k := range variances {
				variances[k] += math.Pow((observed[0][k]-observed[1][k])/(2*step), 2)
			}
		}
		require.InDeltaSlice(t, variances, processes[1].Covariance.Diagonal(), 1e-6)
		return nil
	}))
}

// A sweep's jobs have 16,384 rows, so here they end within periods and span strata.
func TestASweepSumsTheRowsThatOutliveEachPeriod(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{Threads: 2}, func(task *work.Task) error {
		d, _ := design{rows: 50000, strata: 2}.simulate()
		grid := newPeriods(task, d, intervals)
		counts, total := grid.sweep(task, 1, 1, func(_ *work.Task, b block, byPeriod, sums []float64) {
			sums[0] += float64(b.Len())
			for k := range b.outlived() {
				byPeriod[k] += float64(b.Len())
			}
		})
		require.Equal(t, []float64{50000}, total)
		require.Len(t, counts, 2*intervals)
		for period, count := range counts {
			require.EqualValues(t, d.Rows.Bounds[grid.stratumOf[period]+1]-grid.Rows.Bounds[period+1], count)
		}
		return nil
	}))
}
