package analysis

import (
	"math"

	"ivsurv/core/cox"
	"ivsurv/core/fault"
	"ivsurv/core/inference"
	"ivsurv/core/method"
	"ivsurv/core/result"
	"ivsurv/core/sample"
	"ivsurv/core/work"
)

// Concordance writes "concordance" for a Cox model with no instrument. Its seven values are the total weights of the
// pairs that are concordant, discordant, tied in the predictor, tied in time and tied in both; then Harrell's C, and its
// robust standard error.
func Concordance(t *work.Task, s *sample.Sample, l *method.Likelihood, out result.Writer) error {
	if l.Signed {
		return fault.Errorf(fault.Unsupported, "concordance_negative_weights", "concordance is not defined with negative weights")
	}
	pairs, c, influence := cox.Concordance(t, s.Rows, l.Predictor(), s.Weights)
	se := math.Sqrt(inference.Variances(t, [][]float64{influence}, s.Clusters)[0])
	out.Vector("concordance", pairs.Concordant, pairs.Discordant, pairs.TiedPredictor, pairs.TiedTime, pairs.TiedBoth, c, se)
	return nil
}
