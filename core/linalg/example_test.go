package linalg_test

import (
	"fmt"

	"ivsurv/core/linalg"
	"ivsurv/core/work"
)

// This example solves the normal equations XᵀX β = Xᵀy of a least-squares fit, in which y = 1 + 2 dose. The third
// column is a multiple of the second, so it is left out.
func Example() {
	intercept := []float64{1, 1, 1, 1}
	dose := []float64{0, 1, 2, 3}
	doseInMg := []float64{0, 1000, 2000, 3000}
	y := []float64{1, 3, 5, 7}

	err := work.Run(work.Settings{}, func(t *work.Task) error {
		const tolerance = 1e-10
		x := [][]float64{intercept, dose, doseInMg}
		factor := linalg.Factorise(t, linalg.Gram(t, x, nil), nil, tolerance)
		fmt.Println("columns kept:", factor.Kept())
		fmt.Printf("coefficients: %.2f\n", factor.Solve(linalg.Dots(t, x, y)))
		return nil
	})
	if err != nil {
		fmt.Println(err)
	}
	// Output:
	// columns kept: [0 1]
	// coefficients: [1.00 2.00 0.00]
}
