package guard

import (
	"cmp"
	"slices"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/result"
	"ivsurv/core/sample"
)

// Clusters warns if there are few, unless the variance allows for that.
func Clusters(s *sample.Sample, allowedFor bool, out result.Writer) {
	const least = 40
	if s.Clusters.Of == nil {
		return
	}
	name := cmp.Or(s.Name("cluster"), s.Name("id"))
	out.Vector("cluster_check", float64(s.Clusters.Count), kernel.Indicator(allowedFor))
	if armIsOneCluster(s) {
		out.Warn(fault.FewClusters, "an arm of %s is one cluster of `%s`, so the instrument's effect cannot be told from that "+
			"cluster's. No variance between clusters is valid, the jackknife's and the bootstrap's included", s.Instruments, name)
	} else if s.Clusters.Count < least && !allowedFor {
		out.Warn(fault.FewClusters, "`%s` has only %d clusters, and below %d these intervals are too short: use variance = \"jackknife\"",
			name, s.Clusters.Count, least)
	}
}

func armIsOneCluster(s *sample.Sample) bool {
	if len(s.Instruments) != 1 || !s.Instruments[0].Binary() {
		return false
	}
	seen, several := [2]int32{-1, -1}, [2]bool{}
	for i := 0; i < s.Len() && slices.Contains(several[:], false); i++ {
		arm := kernel.OneIf(s.Instruments[0].Values[i] > 0)
		several[arm] = several[arm] || seen[arm] >= 0 && seen[arm] != s.Clusters.Of[i]
		seen[arm] = s.Clusters.Of[i]
	}
	return slices.Contains(several[:], false)
}

// Strata warns if they are too small for weights of both signs, which then cancel in so large a share of the events'
// risk sets. In simulation the bias passes a twentieth of the effect at about this share, and can soon reverse it.
func Strata(s *sample.Sample, skipped float64, out result.Writer) {
	const most = 0.1
	if s.Rows.Strata() == 1 {
		return
	}
	if out.Vector("strata_check", float64(s.Rows.Strata()), skipped); skipped > most {
		out.Warn(fault.SmallStrata, "some or all of the %d strata of `%s` hold too few compliers: the weights cancel in the risk sets "+
			"of %.0f%% of the events. That can bias every kappa method and \"wang\", even to the wrong sign. Merge or drop the strata, "+
			"or use method = \"marginal\" or \"2sps\"", s.Rows.Strata(), s.Name("strata"), 100*skipped)
	}
}
