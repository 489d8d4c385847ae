package kernel

import (
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// portably runs body with the vector routines turned off.
func portably(body func()) {
	defer func(was bool) { vectorised = was }(vectorised)
	vectorised = false
	narrowly(body)
}

// narrowly runs body with AVX-512 turned off.
func narrowly(body func()) {
	defer func(was bool) { wide = was }(wide)
	wide = false
	body()
}

// TestMain runs every test at each width of vector that the processor has.
func TestMain(m *testing.M) {
	status := m.Run()
	if wide && status == 0 {
		narrowly(func() { status = m.Run() })
	}
	os.Exit(status)
}

// normals returns columns of standard normal numbers.
func normals(rng *rand.Rand, columns, rows int) [][]float64 {
	x := make([][]float64, columns)
	for j := range x {
		for range rows {
			x[j] = append(x[j], rng.NormFloat64())
		}
	}
	return x
}

// indices returns at(0), ..., at(n-1).
func indices(n int, at func(int) int) (values []int32) {
	for i := range n {
		values = append(values, int32(at(i)))
	}
	return values
}

func TestIndicesOutOfRangePanic(t *testing.T) {
	x := make([]float64, 100)
	// Gather uses its vector routine only if it has lookahead more indices than it needs.
	at := indices(len(x)+lookahead, func(i int) int { return i + 1 })
	require.Panics(t, func() { Pick(make([]float64, 100), x, at, 0) })
	require.Panics(t, func() { Gather(make([]float64, 100), x, at) })
	at[0] = -1
	require.Panics(t, func() { Pick(make([]float64, 40), x, at, 0) })
	require.Panics(t, func() { Gather(make([]float64, 40), x, at) })
}

func TestEqualRowsCombineEqually(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for range 100 {
		x := normals(rng, 7, 1)
		coef := normals(rng, 1, 7)[0]
		dst := make([]float64, 7)
		for j := range x {
			x[j] = slices.Repeat(x[j], len(dst))
		}
		Combine(dst, x, coef)
		require.Len(t, slices.Compact(dst), 1)
	}
}

// The portable loops are the reference for the vector routines, so they are checked against answers derived by hand.
func TestKernelsByHand(t *testing.T) {
	type column = []float64
	x, y := column{1, 2, 3}, column{4, -5, 6}
	check := func(name string, want column, kernel func(dst column)) {
		dst := column{10, 20, 30}
		kernel(dst)
		require.InDeltaSlice(t, want, dst, 1e-15, name)
	}
	check("Fill", column{7, 7, 7}, func(dst column) { Fill(dst, 7) })
	check("Mul", column{4, -10, 18}, func(dst column) { Mul(dst, x, y) })
	check("MulAdd", column{14, 10, 48}, func(dst column) { MulAdd(dst, x, y) })
	check("Affine", column{-3, 0, 3}, func(dst column) { Affine(dst, x, 2, 3) })
	check("Clamp", column{15, 20, 25}, func(dst column) { Clamp(dst, 15, 25) })
	check("AddScaled", column{12, 24, 36}, func(dst column) { AddScaled(dst, x, 2) })
	check("Combine", column{8, 29, 30}, func(dst column) { Combine(dst, []column{x, y, y}, column{2, -1}) })
	check("Times", column{8, 29, 30}, func(dst column) { Times([]column{dst}, []column{x, y}, []column{{2, -1}}) })
	check("Sqrt", column{2, 0, 3}, func(dst column) { Sqrt(dst, column{4, -1e-20, 9}) })
	check("Above", column{0, 0, 1}, func(dst column) { Above(dst, x, 2) })
	check("SumFrom", column{13, 9, 19}, func(dst column) { SumFrom(dst, x, y, 1) })
	check("SumFrom, nil y", column{7, 6, 4}, func(dst column) { SumFrom(dst, x, nil, 1) })
	check("SumFromWithin", column{3, 2, 10}, func(dst column) { SumFromWithin(dst, x, []bool{false, true, false}, 7) })
	check("SumTo", column{2, 4, 7}, func(dst column) { SumTo(dst, x, 1) })
	check("Pick", column{4, 4, 6}, func(dst column) { Pick(dst, y, []int32{5, 5, 7}, 5) })
	check("Gather", column{6, 4, -5}, func(dst column) { Gather(dst, y, []int32{2, 0, 1}) })
	check("GatherEvery", column{6, 4, 6}, func(dst column) { GatherEvery(dst, y, []int32{1, 0, 1}, 2) })
	check("Lookup", column{-5, -5, 4}, func(dst column) { Lookup(dst, y, []int32{1, 1, 0}) })
	check("AddByCode", column{12, 20, 34}, func(dst column) { AddByCode(dst, x, []int32{2, 0, 2}) })
	logits := column{0, math.Log(3), -999}
	check("mean", column{0.5, 0.75, 0}, func(dst column) { Logistic(dst, make(column, 3), logits) })
	check("variance", column{0.25, 0.1875, 0}, func(dst column) { Logistic(make(column, 3), dst, logits) })
	require.Equal(t, -200.0, logits[2])

	sum, squares := Moments(y, 1)
	require.Equal(t, column{2, 70, 12, 5}, column{sum, squares, Dot(x, y), Sum(y)})
}

func TestPredicatesByHand(t *testing.T) {
	require.True(t, AnyNegative([]float64{1, -1}))
	require.False(t, AnyNegative([]float64{1, 0}))
	require.True(t, Within([]float64{0, 1, 1}, 0, 1))
	require.False(t, Within([]float64{0, 1, 2}, 0, 1))
	require.Equal(t, []float64{0, 1, 0}, []float64{Inside(1, 1, 3), Inside(2, 1, 3), Inside(3, 1, 3)})
	require.Equal(t, []float64{0, 1}, []float64{Indicator(false), Indicator(true)})
}

func TestPredicatesFindOneExceptionAnywhere(t *testing.T) {
	for n := 1; n < 20; n++ {
		x := make([]float64, n)
		for i := range x {
			x[i] = []float64{0, 1, math.Copysign(0, -1)}[i%3]
		}
		require.True(t, Within(x, 0, 1))
		require.False(t, Within(x))
		require.False(t, AnyNegative(x))
		for i := range x {
			changed := slices.Clone(x)
			changed[i] = -2
			require.True(t, AnyNegative(changed))
			require.False(t, Within(changed, 0, 1))
			require.True(t, Within(changed, 0, -2, 1))
			changed[i] = math.NaN()
			require.False(t, AnyNegative(changed))
			require.False(t, Within(changed, 0, 1))
		}
	}
}

func TestCountUpToIncludesTies(t *testing.T) {
	for x, count := range []int{0, 1, 4, 4, 5, 5} {
		require.Equal(t, count, CountUpTo([]int32{1, 2, 2, 2, 4}, int32(x)), x)
	}
	require.Zero(t, CountUpTo(nil, 1.0))
}

func TestPartitionKeepsBothPartsInOrder(t *testing.T) {
	rows := []int32{5, 8, 3, 2, 6, 1}
	require.Equal(t, 3, Partition(rows, make([]int32, len(rows)), func(row int32) bool { return row%2 == 0 }))
	require.Equal(t, []int32{8, 2, 6, 5, 3, 1}, rows)
}

// Each kernel writes between two guard values, which must survive.
func TestVectorRoutinesMatchThePortableLoopsAndStayInBounds(t *testing.T) {
	const guard = 12345.0
	kernels := map[string]func(dst []float64, x [][]float64){
		"Fill":      func(dst []float64, _ [][]float64) { Fill(dst, 0.3) },
		"Mul":       func(dst []float64, x [][]float64) { Mul(dst, x[0], x[1]) },
		"MulAdd":    func(dst []float64, x [][]float64) { MulAdd(dst, x[0], x[1]) },
		"Affine":    func(dst []float64, x [][]float64) { Affine(dst, x[0], 0.3, -2) },
		"AddScaled": func(dst []float64, x [][]float64) { AddScaled(dst, x[0], 3) },
		"Combine":   func(dst []float64, x [][]float64) { Combine(dst, x, []float64{1, -2, 3, 4, 0.5, 6}) },
		"Exp":       func(dst []float64, x [][]float64) { Exp(dst, x[0]) },
		"Log":       func(dst []float64, x [][]float64) { Mul(dst, x[0], x[0]); Log(dst, dst) },
		"Dot":       func(dst []float64, x [][]float64) { dst[0] = Dot(x[0], x[1]) },
		"Sum":       func(dst []float64, x [][]float64) { dst[0] = Sum(x[0]) },
		"Moments":   func(dst []float64, x [][]float64) { _, dst[0] = Moments(x[0], 0.5) },
		"Clamp":     func(dst []float64, _ [][]float64) { Clamp(dst, -0.5, 1) },
		"SumFrom":   func(dst []float64, x [][]float64) { SumFrom(dst, x[0], x[1], 2) },
		"SumFrom 1": func(dst []float64, x [][]float64) { SumFrom(dst, x[0], nil, 2) },
		"SumFromWithin": func(dst []float64, x [][]float64) {
			ends := make([]bool, len(dst))
			for i := range ends {
				ends[i] = x[1][i] > 0.5
			}
			SumFromWithin(dst, x[0], ends, 2)
		},
		"SumTo": func(dst []float64, x [][]float64) { SumTo(dst, x[0], 2) },
		"Times": func(dst []float64, x [][]float64) {
			others := [][]float64{slices.Clone(dst), slices.Clone(dst), slices.Clone(dst)}
			Times(append([][]float64{dst}, others...), x[:2], [][]float64{{1, 2}, {3, -4}, {5, 6}, {7, 8}})
			Combine(dst, others, []float64{1, 2, 3})
		},
		"Lookup": func(dst []float64, _ [][]float64) {
			for _, table := range [][]float64{{5}, {1, 2}, {3, 1, 1, 1}, {1, 3, 1}, {1, 1, 1, 3}, {1, 2, 3}, {1, 2, 2, 1}} {
				own := slices.Clone(dst)
				Lookup(own, table, indices(len(dst), func(i int) int { return i * 7 % len(table) }))
				AddScaled(dst, own, 1)
			}
		},
		"Pick": func(dst []float64, x [][]float64) {
			Pick(dst, x[0], indices(len(dst), func(i int) int { return 7 + i/2 }), 7)
		},
		"Gather": func(dst []float64, x [][]float64) {
			Gather(dst, x[0], indices(len(dst)+lookahead, func(i int) int { return i * 31 % len(dst) }))
		},
		"GatherEvery": func(dst []float64, x [][]float64) {
			at := indices(len(dst)+lookahead, func(i int) int { return i * 31 % len(dst) })
			GatherEvery(dst, slices.Concat(x[:3]...)[2:], at, 3)
		},
		"mean":     func(dst []float64, x [][]float64) { Logistic(dst, slices.Clone(dst), x[0]) },
		"variance": func(dst []float64, x [][]float64) { Logistic(slices.Clone(dst), dst, x[0]) },
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for name, kernel := range kernels {
		for n := 1; n < 70; n++ {
			x := normals(rng, 6, n)
			got := slices.Concat([]float64{guard}, x[5], []float64{guard})
			want := slices.Clone(x[5])
			kernel(got[1:n+1], x)
			portably(func() { kernel(want, x) })
			require.InDeltaSlice(t, want, got[1:n+1], 1e-13, "%s on %d", name, n)
			require.Equal(t, [2]float64{guard, guard}, [2]float64{got[0], got[n+1]}, name)
		}
	}
}

func TestExpAndLogOverTheWholeRange(t *testing.T) {
	var x []float64
	for value := -700.0; value < 700; value += 0.0137 {
		x = append(x, value)
	}
	exp, log := make([]float64, len(x)), make([]float64, len(x))
	Exp(exp, x)
	Log(log, exp)
	for i := range x {
		require.InEpsilon(t, math.Exp(x[i]), exp[i], 1e-15)
		require.InEpsilon(t, math.Log(exp[i]), log[i], 1e-15)
	}
}

func TestSpecialValues(t *testing.T) {
	inf := math.Inf(1)
	got := make([]float64, 8)
	Exp(got, []float64{math.NaN(), inf, -inf, 0, 800, -800, -745, 1e300})
	require.True(t, math.IsNaN(got[0]))
	require.Equal(t, []float64{inf, 0, 1, inf, 0, math.Exp(-745), inf}, got[1:]) // the least subnormal, or 0 on arm64
	Log(got, []float64{1, 1, 1, 1, 1, 0, inf, -1})
	require.Equal(t, []float64{0, 0, 0, 0, 0, -inf, inf}, got[:7])
	require.True(t, math.IsNaN(got[7]))
}

func TestProductsEqualTheDirectSum(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	check := func() {
		for p := 1; p <= 9; p++ {
			for _, n := range []int{1, 4, 7, 8, 9, 16, 64, 101} {
				q := 1 + (p+n)%7
				x, y := normals(rng, p, n), normals(rng, q, n)
				w := normals(rng, 1, n)[0]
				gram, cross := make([]float64, p*p), make([]float64, p*q)
				Gram(gram, x, w, make([]float64, Tile*n))
				Cross(cross, x, y, w, make([]float64, Tile*n))
				direct := func(a, b []float64) (sum float64) {
					for i := range a {
						sum += w[i] * a[i] * b[i]
					}
					return sum
				}
				for j := range p {
					for k := range j + 1 {
						require.InDelta(t, direct(x[j], x[k]), gram[j*p+k], 1e-12)
					}
					for k := range y {
						require.InDelta(t, direct(x[j], y[k]), cross[j*q+k], 1e-12)
					}
				}
			}
		}
	}
	check()
	portably(check)
}
