package guard

import (
	"cmp"

	"ivsurv/core/fault"
	"ivsurv/core/kernel"
	"ivsurv/core/result"
	"ivsurv/core/sample"
)

// Clusters warns if an arm of a binary instrument lies in a single cluster. Otherwise it warns if there are fewer than
// 40 clusters, unless allowedFor says that the variance allows for that, as the jackknife does.
//
// It writes "cluster_check", with the number of clusters and then allowedFor as 0 or 1. It does nothing if every row
// is a cluster of its own.
func Clusters(s *sample.Sample, allowedFor bool, out result.Writer) {
	const fewestClusters = 40
	if s.Clusters.Of == nil {
		return
	}
	name := fault.Named(cmp.Or(s.Name("cluster"), s.Name("id")))
	out.Vector("cluster_check", float64(s.Clusters.Count), kernel.Indicator(allowedFor))
	switch {
	case armIsOneCluster(s):
		out.Warnf(fault.FewClusters, "arm_is_one_cluster", "an arm of %v is one cluster of %v, so the instrument's effect "+
			"cannot be told from that cluster's. No clustered variance is valid, not even by the jackknife or the bootstrap",
			s.Instruments, name)
	case s.Clusters.Count < fewestClusters && !allowedFor:
		out.Warnf(fault.FewClusters, "few_clusters", "%v has only %d clusters, and with fewer than %d the confidence "+
			"intervals are too short: use %v", name, s.Clusters.Count, fewestClusters, fault.Option("variance", "jackknife"))
	}
}

// armIsOneCluster reports whether there is one binary instrument, and all the rows of one of its arms share a cluster.
func armIsOneCluster(s *sample.Sample) bool {
	if len(s.Instruments) != 1 || !s.Instruments[0].Binary() {
		return false
	}
	lastCluster := [2]int32{-1, -1} // by arm; -1 until the arm's first row
	var hasSeveral [2]bool
	for i, cluster := range s.Clusters.Of {
		arm := kernel.OneIf(s.Instruments[0].Values[i] > 0) // the values are centred, so those of arm 1 are positive
		if lastCluster[arm] >= 0 && lastCluster[arm] != cluster {
			hasSeveral[arm] = true
		}
		if hasSeveral[0] && hasSeveral[1] {
			return false
		}
		lastCluster[arm] = cluster
	}
	return true
}
