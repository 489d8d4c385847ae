package riskset_test

import (
	"fmt"
	"log"

	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// This example sorts the six rows of the package's picture, and uses both scans to find the
// Nelson-Aalen estimate of each row's cumulative hazard.
func Example() {
	const event, censored = riskset.Event, riskset.Censored
	time := []float64{6, 3, 7, 2, 4, 3}
	status := []riskset.Status{event, event, censored, event, censored, event}
	age := []float64{50, 20, 60, 10, 40, 30}

	err := work.Run(work.Settings{}, func(t *work.Task) error {
		// Sort once, and put every other column in the same order.
		rows, order := riskset.Sort(t, riskset.Unsorted{Time: time, Status: status})
		sortedAge := work.Gather(t, age, order)
		fmt.Println("order:      ", order)
		fmt.Println("exit times: ", rows.Time)
		fmt.Println("ages:       ", sortedAge)

		// The grid has an origin, and then a slot for each event.
		grid := riskset.EventGrid(t, rows)
		fmt.Println("slot times: ", grid.Time)

		// The first scan goes from rows to times. It sums over the rows at risk in each slot.
		weights := work.Filled(t, rows.Len(), 1.0)
		atRisk := grid.Weigh(t, weights, grid.Series(t, linalg.Plain(sortedAge)), nil)
		count := make([]float64, grid.Len())
		totalAge := make([]float64, grid.Len())
		atRisk.Sum(t, count, riskset.Constant)
		atRisk.Sum(t, totalAge, 0)
		fmt.Println("at risk:    ", count)
		fmt.Println("total age:  ", totalAge)

		// The second scan goes from times to rows. It sums over the slots in which each row is at risk.
		hazard := make([]float64, grid.Len())
		for slot := 1; slot < grid.Len(); slot++ {
			hazard[slot] = 1 / count[slot]
		}
		integrals := grid.IntegrateOne(t, hazard)
		cumulative := make([]float64, rows.Len())
		grid.Each(t, func(t *work.Task, s *riskset.Segment) {
			copy(s.Rows.Of(cumulative), integrals.In(t, s, 0, s.Slots.Of(hazard)))
		})
		fmt.Printf("hazard:      %.3f\n", hazard)
		fmt.Printf("cumulative:  %.3f\n", cumulative)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// order:       [3 1 5 4 0 2]
	// exit times:  [2 3 3 4 6 7]
	// ages:        [10 20 30 40 50 60]
	// slot times:  [-Inf 2 3 3 6]
	// at risk:     [0 6 5 5 2]
	// total age:   [0 210 200 200 110]
	// hazard:      [0.000 0.167 0.200 0.200 0.500]
	// cumulative:  [0.167 0.567 0.567 0.567 1.067 1.067]
}
