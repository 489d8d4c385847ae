package work

import (
	"math"
	"os"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

func mockHost(t *testing.T, files map[string]string) host {
	tree, root := fstest.MapFS{}, t.TempDir()
	for name, text := range files {
		tree[name] = &fstest.MapFile{Data: []byte(text)}
	}
	require.NoError(t, os.CopyFS(root, tree))
	return host(root)
}

func TestTheTightestOfNestedGroupsHolds(t *testing.T) {
	h := mockHost(t, map[string]string{
		"proc/meminfo": "MemAvailable: 900 kB\nSwapFree: 100 kB\n", "proc/self/cgroup": "0::/job/step\n",
		"sys/fs/cgroup/job/memory.max": "5000\n", "sys/fs/cgroup/job/memory.stat": "anon 1000\ninactive_anon 7\n",
		"sys/fs/cgroup/job/step/memory.max": "max\n", "sys/fs/cgroup/other/memory.max": "1\n",
		"sys/fs/cgroup/job/cpu.max": "max 100000\n", "sys/fs/cgroup/job/step/cpu.max": "250000 100000\n",
	})
	require.EqualValues(t, 4000, h.availableMemory())
	require.Equal(t, 3, h.quota())
}

func TestGroupsOfVersion1(t *testing.T) {
	h := mockHost(t, map[string]string{
		"proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/unseen\n",
		"sys/fs/cgroup/memory/job/memory.limit_in_bytes": "8000\n", "sys/fs/cgroup/memory/job/memory.stat": "rss 5\ntotal_rss 500\n",
		"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "200000\n", "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
	})
	require.EqualValues(t, 7500, h.availableMemory())
	require.Equal(t, 2, h.quota())
	require.EqualValues(t, int64(math.MaxInt64), mockHost(t, nil).availableMemory())
}

func TestTheDefaultThreadsKeepToTheEnvironment(t *testing.T) {
	defer func(was func() int) { ownCores = was }(ownCores)
	ownCores = func() int { return 8 }
	for expected, env := range map[int]map[string]string{
		8: {"NSLOTS": "0", "NCPUS": "many", "_R_CHECK_LIMIT_CORES_": "FALSE", "OMP_THREAD_LIMIT": "64"},
		3: {"SLURM_CPUS_PER_TASK": "4", "OMP_THREAD_LIMIT": "3"}, 2: {"_R_CHECK_LIMIT_CORES_": "TRUE"},
	} {
		require.Equal(t, expected, DefaultThreads(func(name string) string { return env[name] }))
	}
}
