package work_test

import (
	"fmt"

	"ivsurv/core/work"
)

// This example computes the mean of a long column, and then the mean of its squares, which it forms in scratch memory.
func Example() {
	const rows = 10_000
	err := work.Run(work.Settings{Threads: 2}, func(t *work.Task) error {
		x := work.Alloc[float64](t, rows) // valid until Run returns
		for i := range x {
			x[i] = float64(i % 4)
		}
		mean := func(column []float64) float64 {
			sums := t.Sum(len(column), 1, func(_ *work.Task, lo, hi int, sums []float64) {
				for _, value := range column[lo:hi] {
					sums[0] += value
				}
			})
			return sums[0] / float64(len(column))
		}
		fmt.Println("mean:", mean(x))

		mark := t.Mark()
		squares := work.Alloc[float64](t, rows) // valid until the mark is released
		t.Blocks(rows, func(_ *work.Task, lo, hi int) {
			for i := lo; i < hi; i++ {
				squares[i] = x[i] * x[i]
			}
		})
		fmt.Println("mean square:", mean(squares))
		t.Release(mark)
		return nil
	})
	fmt.Println("error:", err)
	// Output:
	// mean: 1.5
	// mean square: 3.5
	// error: <nil>
}

func ExampleRunAndKeep() {
	var fitted []float64
	free, err := work.RunAndKeep(work.Settings{}, func(t *work.Task) error {
		fitted = work.Filled(t, 3, 0.5)
		return nil
	})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer free()
	fmt.Println(fitted) // after Run, this memory would already have been freed
	// Output: [0.5 0.5 0.5]
}
