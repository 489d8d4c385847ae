package inference

import (
	"math"
	"math/rand/v2"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/linalg"
	"ivsurv/core/riskset"
	"ivsurv/core/work"
)

// bandPoints is the most points of a curve at which a Band simulates it.
const bandPoints = 64

// Band finds the width of a simultaneous confidence band for a curve, whose points it is given in order of time.
//
// Simulating z = error / standard error at every point would cost the square of their number. So a Band keeps at most
// bandPoints of them, spaced evenly in how far z moves, and allows for the excursions of z between those that it keeps.
type Band struct {
	clusters riskset.Groups
	points   []bandPoint
	spare    [][]float64 // the columns that no point is using
}

// bandPoint is a point that a Band has kept.
type bandPoint struct {
	influence []float64 // on z, by cluster; zeros if the point has no variance
	// These are Σ δ² and Σ δ³ over the steps from the previous kept point to this one. A step joins two neighbouring points
	// of the whole curve, and δ is the standard deviation of the change in z over it.
	squares, cubes float64
}

// NewBand returns a Band for a curve of up to so many points, whose influence has up to so many rows.
func NewBand(t *work.Task, points, rows int, clusters riskset.Groups) *Band {
	if clusters.Of != nil {
		rows = clusters.Count
	}
	return &Band{clusters: clusters, spare: t.Columns(min(points, bandPoints+1), rows)}
}

// Add appends some points to the curve. The influence has a column for each, and is not changed.
func (b *Band) Add(t *work.Task, influence [][]float64) {
	defer t.Release(t.Mark())
	for _, totals := range b.clusters.Totals(t, influence) {
		t.Check()
		scale := 0.0
		if variance := kernel.Dot(totals, totals); variance > 0 {
			scale = 1 / math.Sqrt(variance)
		}
		p := bandPoint{influence: b.spare[0][:len(totals)]}
		b.spare = b.spare[1:]
		kernel.Affine(p.influence, totals, 0, scale)
		if len(b.points) > 0 {
			p.squares = squaredDistance(t, p.influence, b.points[len(b.points)-1].influence)
			p.cubes = p.squares * math.Sqrt(p.squares)
		}
		b.points = append(b.points, p)
		if len(b.points) > bandPoints {
			b.dropOne()
		}
	}
}

// squaredDistance returns Σ (x − y)².
func squaredDistance(t *work.Task, x, y []float64) float64 {
	return t.Sum(len(x), 1, func(t *work.Task, lo, hi int, sums []float64) {
		difference := work.Alloc[float64](t, hi-lo)
		copy(difference, x[lo:hi])
		kernel.AddScaled(difference, y[lo:], -1)
		sums[0] += kernel.Dot(difference, difference)
	})[0]
}

// dropOne removes the inner point whose neighbours are closest together.
func (b *Band) dropOne() {
	gap := func(k int) float64 { return b.points[k].squares + b.points[k+1].squares }
	dropped := 1
	for k := 2; k < len(b.points)-1; k++ {
		if gap(k) < gap(dropped) {
			dropped = k
		}
	}
	b.points[dropped+1].squares += b.points[dropped].squares
	b.points[dropped+1].cubes += b.points[dropped].cubes
	b.spare = append(b.spare, b.points[dropped].influence)
	b.points = slices.Delete(b.points, dropped, dropped+1)
}

// missed returns how much higher z tends to peak among all the points since the previous kept one than at the kept ones.
//
// Seen at steps of standard deviation δ, a Brownian motion's maximum falls short of the true one by about 0.5826 δ
// (Siegmund's correction). Here one step of √(Σ δ²) replaces steps whose mean, weighted by variance, is Σ δ³ / Σ δ². The
// result is 0 if no point was dropped, and errs on the high side for a curve that is smoother than a Brownian motion.
func (p bandPoint) missed() float64 {
	const overshoot = 0.5826 // −ζ(1/2) / √(2π)
	if p.squares == 0 {
		return 0
	}
	return overshoot * (math.Sqrt(p.squares) - p.cubes/p.squares)
}

// CriticalValue returns the c for which estimate ± c × standard error covers the whole curve with the probability level.
// It is that quantile of the largest |z| in simulated paths, after each kept point's |z| is raised by the mean of what is
// missed on its two sides. The curve must have at least one point.
func (b *Band) CriticalValue(t *work.Task, level float64, source rand.Source) float64 {
	const draws = 10000
	var influence [][]float64
	raised := make([]float64, len(b.points))
	for k, p := range b.points {
		influence = append(influence, p.influence)
		if k > 0 {
			raised[k-1] += p.missed() / 2
			raised[k] += p.missed() / 2
		}
	}
	largest := make([]float64, draws)
	Draw(t, linalg.Gram(t, influence, nil), draws, source, func(draw int, path []float64) {
		for k, z := range path {
			if size := math.Abs(z) + raised[k]; size > largest[draw] {
				largest[draw] = size
			}
		}
	})
	return Quantile(riskset.Sorted(t, largest), level)
}
