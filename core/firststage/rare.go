package firststage

import (
	"math"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// RareInstruments returns the instruments that have too few events for a robust test of them all, or nil if that test is sound.
//
// A robust variance is estimated from the events that were seen. If an instrument differs from its mean in only a few
// subjects, and none of them fails, it comes out near zero and the test rejects. With h the instrument, centred and
// weighted, and m a subject's expected number of events, the instrument has (Σ m h²)² / Σ m h⁴ effective events. For a
// rare variant, that is the number expected among its carriers.
//
// The test is unsound if any instrument has fewer than 3 effective events. It is also unsound if many have only a few more,
// because each inflates the statistic by about 2 over that number, against a standard deviation of √(2k) for k instruments.
func RareInstruments(t *work.Task, s *sample.Sample, horizon float64) sample.Variables {
	const fewestEvents, mostInflation = 3, 0.25 // the second is in standard deviations
	defer t.Release(t.Mark())
	expected := expectedEvents(t, s, horizon)
	effectiveEvents := func(t *work.Task, h []float64) float64 {
		squares := linalg.Product(t, h, h)
		weighted := linalg.Product(t, squares, expected)
		total := kernel.Sum(weighted)
		return total * total / kernel.Dot(weighted, squares)
	}
	// The rare level of a factor may be its reference level, which has no column. So each instrument is also taken as
	// its residual on all the other predictors, which is a subject's influence on its slope if every residual is 1.
	stage := *Linear(t, s, s.Treatments()[0], Predictors(s))
	stage.Response, stage.Fitted = work.Filled(t, len(expected), 1.0), work.Zeros[float64](t, len(expected))
	terms := InstrumentTerms(s, &stage)
	instruments := s.Baseline(t, s.Instruments)
	events := make([]float64, len(terms))
	inflation := 0.0
	for j, residual := range stage.CoefficientInfluence(t, terms) {
		mark := t.Mark()
		centred := linalg.Product(t, instruments[j].Values, stage.Weights)
		events[j] = min(effectiveEvents(t, residual), effectiveEvents(t, centred))
		inflation += 2 / events[j]
		t.Release(mark)
	}
	rarest := slices.Min(events)
	if k := float64(len(terms)); rarest >= fewestEvents && (k == 1 || inflation <= mostInflation*math.Sqrt(2*k)) {
		return nil
	}
	var rare sample.Variables
	for j, own := range events {
		if own <= max(fewestEvents, 3*rarest) {
			rare = append(rare, s.Instruments[j])
		}
	}
	return rare
}

// expectedEvents shares the events up to a horizon among the subjects, in proportion to their time at risk.
func expectedEvents(t *work.Task, s *sample.Sample, horizon float64) []float64 {
	entries, start := s.Rows.Entry(t), min(0, slices.Min(s.Rows.Time))
	atRisk, events := work.Alloc[float64](t, s.Len()), 0.0
	for i, time := range s.Rows.Time {
		if entries != nil {
			start = entries[i]
		}
		atRisk[i] = max(min(time, horizon)-start, 0)
		events += s.Weights[i] * kernel.Indicator(s.Rows.Status[i] == riskset.Event && time <= horizon)
	}
	kernel.Affine(atRisk, atRisk, 0, events/kernel.Dot(atRisk, s.Weights))
	return s.Subjects.Totals(t, [][]float64{atRisk})[0]
}
