package estimator

import (
	"slices"

	"ivsurv/core/inference"
	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// processTimes is the number of quantiles of the event times at which a process is evaluated.
const processTimes = 50

// quantilesOf returns the times at which a process is evaluated, given the event times in increasing order.
func quantilesOf(events []float64) []float64 { return riskset.EvenCuts(events, processTimes) }

// processes returns some quantiles of the event times, and the score process of each free coefficient at them. A score
// process is the coefficient's estimating equation summed up to a time, and it stays near zero if the effect is
// constant in time. Its covariance allows for the estimation of the coefficients and of the first stages.
func (r *regression) processes(t *work.Task) (times []float64, processes []inference.Process) {
	defer t.Release(t.Mark())
	grid := r.Model.Baseline().Grid
	times = quantilesOf(riskset.Sorted(t, work.Pick(t, grid.Rows.Time, grid.Events)))
	// At its end a process is the whole equation, which is zero with no variance. Computing that would give rounding errors.
	if len(times) == 1 && (r.timeAtRisk == nil || times[0] == slices.Max(grid.Time)) {
		for range r.equations {
			processes = append(processes, inference.Process{Observed: []float64{0}, Covariance: linalg.New(1, 1)})
		}
		return times, processes
	}
	if r.withSlotsAt != nil {
		r = r.withSlotsAt(t, times)
		grid = r.Model.Baseline().Grid
	}
	processes = r.Processes(t, inference.Solved{Columns: r.equations, Free: r.free, Bread: r.bread}, times, r.clusters)
	if processes == nil { // that quicker method does not apply
		processes = r.processesByRow(t, grid, times)
	}
	return times, processes
}

// processesByRow returns the score processes at some times, by forming each row's influence on every equation at
// every time. The grid is that of the model's baseline.
func (r *regression) processesByRow(t *work.Task, grid *riskset.Grid, times []float64) (processes []inference.Process) {
	onCoefficients := r.influence(t)
	for f, column := range r.equations {
		t.Progress(f, len(r.equations))
		mark := t.Mark()
		score := r.Model.Score(t, column)
		// Integrand k is the equation's own up to times[k], and zero afterwards.
		truncated := riskset.Integrands{Count: len(times), Build: func(t *work.Task, k int) riskset.Integrand {
			window := work.Alloc[float64](t, grid.Len())
			for s, time := range grid.Time {
				window[s] = kernel.Indicator(time <= times[k])
			}
			part := slices.Clone(score)
			for j, term := range score {
				part[j].Time = linalg.Product(t, term.Time, window)
			}
			return part
		}}
		observed := r.Model.Integrate(t, truncated, riskset.Residual, riskset.Visitor{
			Sums: len(times),
			Block: func(_ *work.Task, rows riskset.Span, block [][]float64, sums []float64) {
				for k, column := range block {
					sums[k] += kernel.Dot(column, rows.Of(r.weights))
				}
			},
		})
		influence := r.totalInfluence(t, inference.Statistics{Integrands: truncated}, linalg.Matrix{}, onCoefficients)
		covariance := inference.Covariance(t, influence, r.clusters)
		processes = append(processes, inference.Process{Observed: observed, Covariance: covariance})
		t.Release(mark)
	}
	return processes
}
