package cox_test

import (
	"fmt"
	"log"
	"math"

	"ivsurv/core/cox"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// Three subjects fail at the times 1, 2 and 3, and the first and the last are treated. With the hazard ratio r, the
// score is 1/(2r + 1) − r/(r + 1), which is zero at r = 1/√2. The baseline hazard then rises by 1/(2r + 1), 1/(r + 1)
// and 1/r. At r = 1 the score is −1/6 and the information is 2/9 + 1/4, so the score statistic is 1/17.
func Example() {
	time := []float64{1, 2, 3}
	status := []riskset.Status{riskset.Event, riskset.Event, riskset.Event}
	treated := []float64{1, 0, 1}

	err := work.Run(work.Settings{}, func(t *work.Task) error {
		rows, order := riskset.Sort(t, riskset.Unsorted{Time: time, Status: status})
		model := cox.New(t, cox.Problem{
			Rows: rows, Columns: linalg.Plain(work.Gather(t, treated, order)), Weights: []float64{1, 1, 1},
		})

		// With no instrument, column 0 supplies both the coefficient and the equation.
		columns := []int{0}
		solution := model.Solve(t, []float64{0}, columns, columns, cox.Control{MaxIterations: 20, Tolerance: 1e-9})
		fmt.Printf("hazard ratio: %.4f\n", math.Exp(solution.Coef[0]))
		fmt.Printf("score test:   %.4f\n", solution.ScoreTest(t))

		// The first increment is at the grid's origin, before any event.
		model.PrepareInference(t, solution.Coef)
		fmt.Printf("baseline:     %.4f\n", model.Baseline().Increments[0][1:])
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// hazard ratio: 0.7071
	// score test:   0.0588
	// baseline:     [0.4142 0.5858 1.4142]
}
