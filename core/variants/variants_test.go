package variants

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// simulate returns the columns of a null model with an exposure, and some common variants with 2% of calls missing.
func simulate(rows, covariates, variants int) (columns, genotypes []sample.Column) {
	random := rand.New(rand.NewPCG(1, 2))
	draw := func(role string, number int, value func() float64) sample.Column {
		column := sample.Column{Role: role, Name: role + strconv.Itoa(number), Values: make([]float64, rows)}
		for i := range column.Values {
			column.Values[i] = value()
		}
		return column
	}
	chance := func(p float64) float64 { return kernel.Indicator(random.Float64() < p) }
	columns = []sample.Column{
		draw("time", 0, random.ExpFloat64), draw("status", 0, func() float64 { return chance(0.5) }),
		draw("exposure", 0, random.NormFloat64),
	}
	for j := range covariates {
		columns = append(columns, draw("covariate", j, random.NormFloat64))
	}
	for j := range variants {
		genotypes = append(genotypes, draw("genotype", j, func() float64 {
			if chance(0.02) == 1 {
				return math.NaN()
			}
			return chance(0.3) + chance(0.3)
		}))
	}
	return columns, genotypes
}

// scan fits a null model and scans some variants.
func scan(threads int, columns, genotypes []sample.Column) (result.Memory, error) {
	out := result.NewMemory()
	return out, work.Run(work.Settings{Threads: threads}, func(t *work.Task) error {
		null, err := New(t, columns, method.Defaults(), result.Writer{Sink: out})
		if err != nil {
			return err
		}
		return null.Scan(t, genotypes, true, result.Writer{Sink: out})
	})
}

func TestResultsDependOnNeitherThreadsNorBatchesNorResuming(t *testing.T) {
	columns, genotypes := simulate(sharedBatchRows, 2, 15)
	whole, err := scan(1, columns, genotypes)
	require.NoError(t, err)
	resumed := append(slices.Clone(columns), sample.Column{Role: "solution", Values: whole.Arrays["solution"]})
	for _, first := range []int{0, 5, 14} {
		part, err := scan(3, resumed, genotypes[first:])
		require.NoError(t, err)
		for _, name := range []string{"outcome", "exposure"} {
			for j := range 3 {
				count := len(genotypes) - first
				assert.Equal(t, whole.Arrays[name][j*len(genotypes)+first:][:count], part.Arrays[name][j*count:][:count])
			}
		}
	}
}

func TestSolutionOfAnotherFitIsIgnored(t *testing.T) {
	columns, genotypes := simulate(300, 1, 2)
	right, err := scan(1, columns, genotypes)
	require.NoError(t, err)
	stray := sample.Column{Role: "solution", Values: []float64{right.Arrays["solution"][0], 0.5}}
	again, err := scan(1, append(columns, stray), genotypes)
	require.NoError(t, err)
	assert.Equal(t, right.Arrays, again.Arrays)
}

func TestRefusals(t *testing.T) {
	columns, genotypes := simulate(20, 0, 1)
	filled := func(role string, value float64, rows int) sample.Column {
		return sample.Column{Role: role, Values: slices.Repeat([]float64{value}, rows)}
	}
	outcome := columns[:2:2]
	for code, c := range map[string]struct{ columns, genotypes []sample.Column }{
		"genotype_out_of_range":     {outcome, []sample.Column{filled("genotype", -9, 20)}},
		"column_wrong_length":       {outcome, []sample.Column{filled("genotype", 1, 21)}},
		"genotype_row_out_of_range": {append(outcome, filled("genotype_row", 0, 20)), genotypes},
		"genotype_row_repeated":     {append(outcome, filled("genotype_row", 1, 20)), genotypes},
		"role_not_taken":            {append(outcome, filled("weights", 2, 20)), genotypes},
		"exposure_constant":         {append(outcome, filled("exposure", 0.1, 20)), genotypes},
		"exposure_too_few_rows":     {append(outcome, filled("exposure", math.NaN(), 20)), genotypes},
		"value_infinite":            {append(outcome, filled("exposure", math.Inf(1), 20)), genotypes},
	} {
		_, err := scan(1, c.columns, c.genotypes)
		require.Error(t, err, code)
		assert.Equal(t, code, fault.From(err).Code)
	}
}

// With one term, the sum is a standardised Poisson count. A continuous approximation to the tail of a count aims at
// the mid-p value, and so lies between P(N > k) and P(N ≥ k).
func TestSaddlepointFollowsPoissonTail(t *testing.T) {
	require.NoError(t, work.Run(work.Settings{}, func(task *work.Task) error {
		for _, c := range []struct{ mean, count float64 }{{0.001, 2}, {0.4, 5}, {0.4, 12}, {30, 55}, {5000, 5400}} {
			sum := poissonSum{h: []float64{1 / math.Sqrt(c.mean)}, means: []float64{c.mean}}
			poisson, beyond := distuv.Poisson{Lambda: c.mean}, 0.0
			for k := c.count + 1; k < 2*c.count+50; k++ {
				beyond += poisson.Prob(k)
			}
			tail := sum.upperTail(task, (c.count-c.mean)/math.Sqrt(c.mean))
			assert.Greater(t, tail, beyond, c)
			assert.Less(t, tail, beyond+poisson.Prob(c.count), c)
		}
		return nil
	}))
}

func BenchmarkScan(b *testing.B) {
	columns, genotypes := simulate(100_000, 10, 96)
	out := result.Writer{Sink: result.NewMemory()}
	require.NoError(b, work.Run(work.Settings{Threads: 1}, func(t *work.Task) error {
		null, err := New(t, columns, method.Defaults(), out)
		for err == nil && b.Loop() {
			err = null.Scan(t, genotypes, true, out)
		}
		return err
	}))
}
