package estimator

// This file holds slow, direct formulas against which the other tests compare the estimators.

import (
	"math"
	"math/rand/v2"
	"slices"

	"ivsurv/core/kernel"
	"ivsurv/core/sample/sampletest"
)

// confoundedTrial simulates n subjects with a binary treatment and two binary instruments, in order of time, which is
// also the order of their sample. No times are tied. The last third are censored, so that every event has a large risk set.
func confoundedTrial(n int) (time, status, d, z1, z2 []float64) {
	random := rand.New(rand.NewPCG(1, 2))
	type subject struct{ time, d, z1, z2 float64 }
	subjects := make([]subject, n)
	for i := range subjects {
		s, frailty := &subjects[i], random.Float64()
		s.z1, s.z2 = float64(i%2), float64(i/2%2)
		s.d = kernel.Indicator(0.45*s.z1+0.35*s.z2+frailty > 0.9)
		s.time = random.ExpFloat64() * math.Exp(0.5*s.d-frailty)
	}
	slices.SortFunc(subjects, func(a, b subject) int { return int(math.Copysign(1, a.time-b.time)) })
	for i, s := range subjects {
		time, status = append(time, s.time), append(status, kernel.Indicator(3*i < 2*n))
		d, z1, z2 = append(d, s.d), append(z1, s.z1), append(z2, s.z2)
	}
	return time, status, d, z1, z2
}

// slowCox is a Cox model in one column x, whose estimating equation has the column h in the place of x.
type slowCox struct{ time, status, x, h, w []float64 }

// sums returns three sums over the events up to a time, at the coefficient b: the equation Σ w (h − h̄), minus its
// slope Σ w Cov(h, x), and Σ w (h − h̄)². The means and covariances are over each risk set, with the weights w exp(b x).
func (c slowCox) sums(b, upTo float64) (equation, information, squares float64) {
	for i, time := range c.time {
		if c.status[i] == 0 || time > upTo {
			continue
		}
		var total, h, x, hx float64
		for j := range c.time {
			if c.time[j] >= time {
				risk := c.w[j] * math.Exp(b*c.x[j])
				total += risk
				h += risk * c.h[j]
				x += risk * c.x[j]
				hx += risk * c.h[j] * c.x[j]
			}
		}
		gap := c.h[i] - h/total
		equation += c.w[i] * gap
		information += c.w[i] * (hx/total - h*x/(total*total))
		squares += c.w[i] * gap * gap
	}
	return equation, information, squares
}

// solve returns the root that Newton's method reaches from 0, and its model-based standard error.
func (c slowCox) solve() (b, standardError float64) {
	for range 10 {
		equation, information, squares := c.sums(b, math.Inf(1))
		b += equation / information
		standardError = math.Sqrt(squares) / math.Abs(information)
	}
	return b, standardError
}

// ones returns n case weights of 1.
func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// numericalInfluence returns a statistic's derivative in each of n case weights, at weights of 1, by central differences.
func numericalInfluence(n int, statistic func(w []float64) float64) []float64 {
	const step = 1e-5
	influence := make([]float64, n)
	for i := range influence {
		up, down := ones(n), ones(n)
		up[i] += step
		down[i] -= step
		influence[i] = (statistic(up) - statistic(down)) / (2 * step)
	}
	return influence
}

// scaled returns a copy of some values, times a factor.
func scaled(values []float64, factor float64) []float64 {
	product := slices.Clone(values)
	for i := range product {
		product[i] *= factor
	}
	return product
}

// trialColumns gives their roles to the columns of a trial with one instrument.
func trialColumns(time, status, d, z []float64) sampletest.Columns {
	return sampletest.Columns{"time": time, "status": status, "treatment": d, "instrument": z}
}
