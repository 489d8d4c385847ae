package balanced

import (
	"math"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// cellCount is the number of cells of the instrument and the treatment. Cell 2z + d holds the rows with Z = z and D = d.
const cellCount = 4

// censoringModel is the ridge Cox model of censoring on X in one cell, with a baseline for each stratum.
type censoringModel struct {
	*ridgeCox
	rows []int32 // the cell's rows
	// before holds, for each slot of the periods' grid, the model's last slot before the time of that event.
	before []int32
}

// fitCensoring fits the model of each cell. A model is nil, and its hazard is taken as zero, if the cell has no censoring
// before the last event that counts, or if its treatment is seen in one arm only. Nothing need cancel in that treatment,
// so its censoring does no harm.
func (p *Problem) fitCensoring(t *work.Task, grid *periods, journal Journal) (models [cellCount]*censoringModel) {
	var members [cellCount][]int32
	for cell := range members {
		members[cell] = riskset.Select(t, p.Rows.Len(), func(i int) bool { return 2*p.Encouraged[i]+p.Treated[i] == float64(cell) })
	}
	lastEvent := math.Inf(-1)
	for period := range grid.count() {
		lastEvent = max(lastEvent, grid.Time[grid.slotsOf(period).Hi-1])
	}
	for cell, rows := range members {
		const otherArm = 2 // the bit of a cell's number that holds Z
		if len(members[cell^otherArm]) == 0 {
			continue
		}
		reversed := reverse(t, p.Rows, rows, lastEvent)
		if reversed.Count(riskset.Event) == 0 {
			continue
		}
		m := &censoringModel{rows: rows}
		m.ridgeCox = fitRidgeCox(t, reversed, p.x.Pick(t, rows), work.Pick(t, p.Weights, rows), nil, p.variances, p.control, journal)
		m.locate(t, grid)
		models[cell] = m
	}
	return models
}

// reverse returns some of the rows with censoring before the time end as their event. A failure, of any cause, is moved
// to just before its time, so that it has left when others are censored at that time.
func reverse(t *work.Task, all *riskset.Rows, rows []int32, end float64) *riskset.Rows {
	r := (&riskset.Rows{Time: all.Time, Status: all.Status, Bounds: all.Bounds}).Subset(t, rows)
	for i, status := range r.Status {
		censored := status == riskset.Censored && r.Time[i] < end
		r.Status[i] = riskset.StatusOf(censored, !censored)
		if status != riskset.Censored {
			r.Time[i] = math.Nextafter(r.Time[i], math.Inf(-1))
		}
	}
	return r
}

// locate sets m.before, by walking through the two grids together.
func (m *censoringModel) locate(t *work.Task, grid *periods) {
	own := m.Baseline().Grid
	m.before = work.Alloc[int32](t, grid.Len())
	slot := int32(0)
	for s, time := range grid.Time {
		stratum := grid.stratumOf[grid.periodOf[s]]
		slot = max(slot, own.Bounds[stratum])
		for slot+1 < own.Bounds[stratum+1] && own.Time[slot+1] < time {
			slot++
		}
		m.before[s] = slot
	}
}

// eventsOf returns the model's slot before each of a period's events.
func (m *censoringModel) eventsOf(grid *periods, period int) []int32 {
	slots := grid.slotsOf(period)
	return m.before[slots.Lo+1 : slots.Hi]
}

// hazards sets dst[period × cellCount] to H: the mean, over the period's events, of the baseline cumulative hazard of
// censoring just before the event.
func (m *censoringModel) hazards(t *work.Task, dst []float64, grid *periods) {
	defer t.Release(t.Mark())
	cumulative := m.Baseline().Cumulate(t, m.Baseline().Increments[0])
	for period := range grid.count() {
		if slots := m.eventsOf(grid, period); len(slots) > 0 {
			dst[period*cellCount] = kernel.Sum(work.Pick(t, cumulative, slots)) / float64(len(slots))
		}
	}
}

// addInfluence adds to dst[j] each row's influence on statistic j through this model. Row j of byCoefficient holds the
// statistic's derivatives in the coefficients, and byHazard(j, period) is its derivative in that period's H.
func (m *censoringModel) addInfluence(
	t *work.Task, dst [][]float64, grid *periods, byCoefficient linalg.Matrix, byHazard func(j, period int) float64,
) {
	defer t.Release(t.Mark())
	baseline := m.Baseline()
	byIncrement := t.ZeroColumns(len(dst), baseline.Len())
	t.EachColumn(len(dst), grid.Len(), func(_ *work.Task, j int) {
		for period := range grid.count() {
			slots := m.eventsOf(grid, period)
			share := byHazard(j, period) / float64(len(slots))
			for _, slot := range slots {
				byIncrement[j][slot] += share
			}
		}
		baseline.CumulateBack(byIncrement[j])
	})
	m.visitInfluence(t, byCoefficient, byIncrement, func(rows riskset.Span, block [][]float64) {
		for j, column := range block {
			kernel.AddByCode(dst[j], column, m.rows[rows.Lo:])
		}
	})
}
