package analysis_test

import (
	"fmt"
	"log"

	"ivsurv/core/analysis"
	"ivsurv/core/estimator"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Eight subjects are followed until time 1. Encouragement raises the share treated from 1/4 to 3/4, and lowers the risk
// from 1/2 to 1/4, so the treatment's additive effect is -1/2. The example predicts the cumulative hazard at time 1 of a
// new subject who is untreated, and of one who is treated.
//
// The residuals δ - 5/8 + D/2 have the sums of squares 44/64 in arm 0 and 76/64 in arm 1. So the variances are
// (9 × 44 + 76) / 64² untreated, and (44 + 9 × 76) / 64² treated.
func Example() {
	columns := []sample.Column{
		{Role: "instrument", Values: []float64{1, 1, 1, 1, 0, 0, 0, 0}},
		{Role: "treatment", Values: []float64{1, 1, 1, 0, 1, 0, 0, 0}},
		{Role: "status", Values: []float64{1, 0, 0, 0, 0, 1, 1, 0}},
		{Role: "time", Values: []float64{1, 1, 1, 1, 1, 1, 1, 1}},
		{Role: "new", Values: []float64{0, 1}},
		{Role: "new_time", Values: []float64{1, 1}},
	}
	fitter, _ := estimator.Find("ivaddhaz")
	options := method.Defaults()
	twoStage := fitter.Methods[0].Make(options)
	results := result.NewMemory()

	err := work.Run(work.Settings{}, func(t *work.Task) error {
		in, err := sample.Read(t, columns, fitter.Rules)
		if err != nil {
			return err
		}
		s, err := sample.New(t, in, fitter.Rules, options.FollowUp)
		if err != nil {
			return err
		}
		e, err := twoStage.Fit(t, s, method.Start{})
		if err != nil {
			return err
		}
		variance, err := analysis.Variance{}.For(s, twoStage, e)
		if err != nil {
			return err
		}
		prepared := e.PrepareInference(t, s.Clusters)
		return analysis.CumulativeHazards(t, s, prepared, variance, result.Writer{Sink: results})
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("cumulative hazards: %.3f\n", results.Arrays["cumhaz"])
	fmt.Printf("standard errors:    %.3f\n", results.Arrays["cumhaz_se"])
	// Output:
	// cumulative hazards: [0.625 0.125]
	// standard errors:    [0.339 0.422]
}
