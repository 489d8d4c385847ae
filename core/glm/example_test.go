package glm_test

import (
	"fmt"
	"log"

	"ivsurv/core/glm"
	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This example fits a logistic regression of a treatment on a binary instrument, and finds each row's
// influence on the mean fitted value in the instrument's second arm. The fitted values are the arms'
// proportions treated, 1/4 and 3/4. So the influence is (y − 3/4)/4 in that arm, and 0 in the other.
func Example() {
	instrument := []float64{0, 0, 0, 0, 1, 1, 1, 1}
	treated := []float64{0, 0, 0, 1, 0, 1, 1, 1}
	n := len(treated)

	err := work.Run(work.Settings{}, func(t *work.Task) error {
		model := glm.Fit(t, glm.Problem{
			Design:   glm.Additive(linalg.Plain(instrument)),
			Response: treated,
			Weights:  work.Filled(t, n, 1.0),
			Logistic: true,
		}, make([]float64, n), glm.Start{})
		fmt.Printf("coefficients: %.4f\n", model.Coefficients) // log(1/3) and log(9)
		fmt.Printf("fitted:       %.2f\n", model.Fitted)

		// The sensitivity is the statistic's derivative with respect to each row's fitted value.
		sensitivity := [][]float64{{0, 0, 0, 0, 0.25, 0.25, 0.25, 0.25}}
		adjoints := glm.Adjoints(t, sensitivity, glm.Dependence{Regression: model})
		influence := t.ZeroColumns(1, n)
		glm.AddInfluence(t, influence, adjoints...)
		fmt.Printf("influence in the second arm: %.4f\n", influence[0][4:])
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// coefficients: [-1.0986 2.1972]
	// fitted:       [0.25 0.25 0.25 0.25 0.75 0.75 0.75 0.75]
	// influence in the second arm: [-0.1875 0.0625 0.0625 0.0625]
}
