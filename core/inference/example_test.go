package inference_test

import (
	"fmt"
	"log"

	"ivsurv/core/additive"
	"ivsurv/core/inference"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// The mean of 1, 9, 2 and 4 is 4, and the influence of a value on it is (y - 4) / 4. So the sandwich variance is
// (9 + 25 + 4 + 0) / 16. In the clusters {1, 2} and {9, 4}, the influence adds up to ∓5/4, which gives 50/16. The
// jackknife of a mean gives the usual s²/n, which is 38/12.
func Example() {
	y := []float64{1, 9, 2, 4}
	err := work.Run(work.Settings{}, func(t *work.Task) error {
		influence := [][]float64{{-3.0 / 4, 5.0 / 4, -2.0 / 4, 0}}
		clusters := riskset.Groups{Of: []int32{0, 1, 0, 1}, Count: 2}
		fmt.Printf("sandwich:  %.4f\n", inference.Covariance(t, influence, riskset.Groups{}).At(0, 0))
		fmt.Printf("clustered: %.4f\n", inference.Covariance(t, influence, clusters).At(0, 0))

		mean := func(_ *work.Task, multiplicity []int32) []float64 {
			var sum, count float64
			for i, times := range multiplicity {
				sum += float64(times) * y[i]
				count += float64(times)
			}
			return []float64{sum / count}
		}
		replicates := inference.Jackknife(t, len(y), 1, mean)
		fmt.Printf("jackknife: %.4f\n", inference.JackknifeCovariance(t, replicates, []float64{4}).At(0, 0))
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// sandwich:  2.3750
	// clustered: 3.1250
	// jackknife: 3.1667
}

// Four subjects are followed until time 1, when one of the two with x = 1 has an event. An additive model gives them
// the fitted hazards 1/2, 1/2, 0 and 0, so their martingale residuals are 1/2, -1/2, 0 and 0. With no first stage, a
// row's influence on the estimating equation is its residual times x - x̄, which is 1/2 for the first two.
func ExampleChain_Influence() {
	err := work.Run(work.Settings{}, func(t *work.Task) error {
		rows, order := riskset.Sort(t, riskset.Unsorted{
			Time:   []float64{1, 1, 1, 1},
			Status: []riskset.Status{riskset.Event, riskset.Censored, riskset.Censored, riskset.Censored},
		})
		x := linalg.Plain([]float64{1, 1, 0, 0}).Gather(t, order)
		weights := []float64{1, 1, 1, 1}
		model, _ := additive.Fit(t, additive.Problem{Rows: rows, Columns: x, Constant: 1, Weights: weights, Horizon: 1})
		model.PrepareInference(t)

		chain := inference.Chain{Model: model, Weights: weights}
		fmt.Println(chain.Influence(t, chain.Equations([]int{0}))[0])
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: [0.25 -0.25 0 0]
}
