package sample_test

import (
	"fmt"
	"log"
	"math"

	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// This example prepares four rows, puts a result back in the caller's order, and draws a replicate. The ages have the
// mean 50 and, with the divisor 4, the standard deviation 10.
func Example() {
	columns := []sample.Column{
		{Role: "time", Values: []float64{8, 2, 6, 4}},
		{Role: "status", Values: []float64{1, 1, 0, 1}},
		{Role: "covariate", Name: "age", Values: []float64{40, 60, 40, 60}},
	}
	rules := sample.Rules{Fitter: "example"}

	err := work.Run(work.Settings{}, func(t *work.Task) error {
		in, err := sample.Read(t, columns, rules)
		if err != nil {
			return err
		}
		s, err := sample.New(t, in, rules, sample.FollowUp{Tau: math.Inf(1)})
		if err != nil {
			return err
		}
		age := s.Terms[0]
		fmt.Println("sorted times:    ", s.Rows.Time)
		fmt.Println("caller's rows:   ", s.Order(t))
		fmt.Println("standardised age:", age.Values)

		back := make([]float64, in.Rows)
		s.Scatter(t, back, math.NaN(), [][]float64{age.Values}, nil)
		fmt.Println("in given order:  ", back)

		// This replicate has the first of the sorted rows three times, and the last once.
		replicate := s.Resample(t, []int32{3, 0, 0, 1})
		fmt.Println("replicate:       ", replicate.Rows.Time, "with weights", replicate.Weights)
		return nil
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// sorted times:     [2 4 6 8]
	// caller's rows:    [1 3 2 0]
	// standardised age: [1 1 -1 -1]
	// in given order:   [-1 1 -1 1]
	// replicate:        [2 8] with weights [3 1]
}
