package estimator_test

import (
	"fmt"
	"math"

	"ivsurv/core/estimator"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// This example estimates a hazard difference by two-stage predictor substitution. Everyone is followed for one unit of
// time, so the estimate is Wald's ratio, and can be checked by hand. The arms' risks are 1/6 and 3/6, and their shares
// treated are 4/6 and 2/6, so
//
//	β = (1/6 − 3/6) / (4/6 − 2/6) = −1.
//
// For the standard error, take status − β × treatment. Its sums of squares about the arms' means are 17/6 and 5/6.
// Each arm has 6 subjects, so the variance is (17/6 + 5/6) / (6 × (4/6 − 2/6))² = 11/12, whose root is 0.9574.
func Example() {
	columns := []sample.Column{
		{Role: "instrument", Name: "offered", Values: []float64{1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0}},
		{Role: "treatment", Name: "screened", Values: []float64{1, 1, 1, 1, 0, 0, 1, 1, 0, 0, 0, 0}},
		{Role: "status", Name: "died", Values: []float64{1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 0}},
		{Role: "time", Name: "years", Values: []float64{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}},
	}
	options := method.Defaults()
	warnings := result.Writer{Sink: result.NewMemory()}

	err := work.Run(work.Settings{}, func(t *work.Task) error {
		// Find the fitter in the table, and read the columns by its rules.
		fitter, err := estimator.Find("ivaddhaz")
		if err != nil {
			return err
		}
		input, err := sample.Read(t, columns, fitter.Rules)
		if err != nil {
			return err
		}
		s, err := sample.New(t, input, fitter.Rules, options.FollowUp)
		if err != nil {
			return err
		}

		// Choose one of its estimators, and see that it can take the sample.
		chosen, err := fitter.Choose("2sps", options, s)
		if err != nil {
			return err
		}
		if s, err = chosen.Accept(s); err != nil {
			return err
		}
		if err = chosen.Check(t, s, warnings); err != nil {
			return err
		}

		// Fit it. The coefficients are then known, but a standard error needs the inference to be prepared.
		estimate, err := chosen.Fit(t, s, method.Start{})
		if err != nil {
			return err
		}
		inference := estimate.PrepareInference(t, s.Clusters)
		covariance := estimate.Unscale(inference.Covariance(t))
		fmt.Printf("%s: %s %.4f, standard error %.4f\n",
			estimate.Terms[0].Name, fitter.Effect, estimate.Coefficients()[0], math.Sqrt(covariance.At(0, 0)))
		return nil
	})
	if err != nil {
		fmt.Println(err)
	}
	// Output: screened: hazard difference -1.0000, standard error 0.9574
}
