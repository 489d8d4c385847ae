package linalg

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"

	"ivsurv/core/kernel"
	"ivsurv/core/work"
)

// Eigenvalues returns the eigenvalues of a symmetric matrix in increasing order, and leaves m unchanged. ok is false if
// m is not finite or the iteration does not converge.
//
// It reduces the matrix to tridiagonal form by Householder reflections, and gonum finds the eigenvalues of that. The
// reduction takes most of the time, and is done here so that it can be cancelled through t.
func (m Matrix) Eigenvalues(t *work.Task) (values []float64, ok bool) {
	m = m.Copy()
	offDiagonal := make([]float64, m.Rows) // of the tridiagonal matrix
	scratch := make([]float64, m.Rows)
	for j := 1; j < m.Rows; j++ {
		t.Check()
		v, w := m.Row(j - 1)[j:], scratch[j:]
		offDiagonal[j-1] = -math.Copysign(floats.Norm(v, 2), v[0])
		if offDiagonal[j-1] == 0 {
			continue
		}
		// v becomes the unit vector whose reflection I - 2vvᵀ clears row j-1 beyond its off-diagonal entry. The reflection
		// takes A, the rows and columns from j on, to A - 2vwᵀ - 2wvᵀ, with w = Av - (vᵀAv)v.
		v[0] -= offDiagonal[j-1]
		floats.Scale(1/floats.Norm(v, 2), v)
		for k := range w {
			w[k] = kernel.Dot(m.Row(j + k)[j:], v)
		}
		kernel.AddScaled(w, v, -kernel.Dot(v, w))
		for k := range w {
			kernel.AddScaled(m.Row(j + k)[j:], w, -2*v[k])
			kernel.AddScaled(m.Row(j + k)[j:], v, -2*w[k])
		}
	}
	values = m.Diagonal()
	return values, Finite(values...) && Finite(offDiagonal...) && gonum.Implementation{}.Dsterf(m.Rows, values, offDiagonal)
}
