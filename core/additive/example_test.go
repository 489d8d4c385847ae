package additive_test

import (
	"fmt"
	"log"
	"math"

	"ivsurv/core/additive"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Four subjects leave at the times 1 to 4. The first and the third have x = 1, and only they have events. In the four
// unit intervals the mean of x among those at risk is 1/2, 1/3, 1/2 and 0, so Σ (x - x̄)² is 1, 2/3, 1/2 and 0, which
// add up to 13/6. Each event has x - x̄ = 1/2, so the hazard difference is β = (1/2 + 1/2) / (13/6) = 6/13. Lin and
// Ying's standard error is √(1/4 + 1/4) / (13/6).
func Example() {
	err := work.Run(work.Settings{}, func(t *work.Task) error {
		rows, order := riskset.Sort(t, riskset.Unsorted{
			Time:   []float64{3, 1, 4, 2},
			Status: []riskset.Status{riskset.Event, riskset.Event, riskset.Censored, riskset.Censored},
		})
		x := linalg.Plain([]float64{1, 1, 0, 0}).Gather(t, order)
		model, _ := additive.Fit(t, additive.Problem{
			Rows: rows, Columns: x, Constant: 1, Weights: []float64{1, 1, 1, 1}, Horizon: 4,
		})
		fmt.Printf("hazard difference: %.4f\n", model.Coef[0])

		// Integrating the score against the events gives x - x̄ for each event, with the rows in order of time.
		model.PrepareInference(t)
		atEvents := t.Columns(1, rows.Len())
		model.Integrate(t, riskset.Listed(model.Score(t, 0)), riskset.Events, riskset.Store(atEvents, nil, 1))
		variance := model.Information.Inverse(t).Sandwich(t, linalg.Gram(t, atEvents, nil))
		fmt.Println("x - x̄ at the events:", atEvents[0])
		fmt.Printf("standard error: %.4f\n", math.Sqrt(variance.At(0, 0)))
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// hazard difference: 0.4615
	// x - x̄ at the events: [0.5 0 0.5 0]
	// standard error: 0.3264
}
