package work

import (
	"fmt"
	"math"
	"os"
	"path"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

// mockHost writes files, given as texts by path, to a temporary folder, and returns the host whose root that is.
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
		"sys/fs/cgroup/memory/job/memory.limit_in_bytes": "8000\n",
		"sys/fs/cgroup/memory/job/memory.stat":           "rss 5\ntotal_rss 500\n",
		"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us":     "200000\n", "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
	})
	require.EqualValues(t, 7500, h.availableMemory())
	require.Equal(t, 2, h.quota())
	require.EqualValues(t, int64(math.MaxInt64), mockHost(t, nil).availableMemory())
}

func TestAQuotaIsFoundHoweverItsFolderIsNamed(t *testing.T) {
	for _, listed := range []string{"cpu,cpuacct", "cpuacct,cpu", "cpuset,cpuacct,cpu"} {
		for _, folder := range []string{"cpu,cpuacct", "cpuacct,cpu", "cpu", "cpuacct"} {
			h := mockHost(t, map[string]string{
				"proc/self/cgroup": "5:blkio:/job\n3:" + listed + ":/job\n",
				"sys/fs/cgroup/" + folder + "/job/cpu.cfs_quota_us":  "200000\n",
				"sys/fs/cgroup/" + folder + "/job/cpu.cfs_period_us": "100000\n",
				"sys/fs/cgroup/" + folder + "/cpu.cfs_quota_us":      "-1\n",
				"sys/fs/cgroup/" + folder + "/cpu.cfs_period_us":     "100000\n",
				// The folder of another hierarchy must not be read.
				"sys/fs/cgroup/blkio/job/cpu.cfs_quota_us":  "100000\n",
				"sys/fs/cgroup/blkio/job/cpu.cfs_period_us": "100000\n",
			})
			require.Equal(t, 2, h.quota(), "%s at %s", listed, folder)
		}
	}
}

func TestAMemoryLimitIsFoundHoweverItsFolderIsNamed(t *testing.T) {
	for _, c := range []struct{ line, file string }{
		{"4:memory,hugetlb:/job", "hugetlb,memory/job/memory.limit_in_bytes"},
		{"4:hugetlb,memory:/job", "memory/job/memory.limit_in_bytes"},
		{"0::/job", "unified/job/memory.max"},
	} {
		h := mockHost(t, map[string]string{"proc/self/cgroup": c.line + "\n", "sys/fs/cgroup/" + c.file: "8000\n"})
		require.EqualValues(t, 8000, h.availableMemory(), c.line)
	}
}

// In every case the group's limit is 8000 bytes, and the machine has plenty of memory.
func TestMemoryThatCannotBeReclaimedIsNotAvailable(t *testing.T) {
	type files = map[string]string
	const (
		shared1 = "shmem 1\ntotal_cache 6500\ntotal_rss 1000\ntotal_shmem 6000\ntotal_swap 300\n"
		shared2 = "anon 1000\nfile 6500\nshmem 6000\n"
	)
	for name, c := range map[string]struct {
		version, swapKB int
		stat            string
		others          files // further files of the group
		expected        int64
	}{
		"2: cached files":       {2, 0, "inactive_anon 7\nanon 1000\nfile 6000\n", nil, 7000},
		"2: shared":             {2, 0, shared2, nil, 1000},
		"2: shared, some swap":  {2, 2, shared2, nil, 1000 + 2048},
		"2: shared, ample swap": {2, 99, shared2, files{"memory.swap.max": "max"}, 7000},
		"2: swap forbidden":     {2, 99, shared2, files{"memory.swap.max": "0"}, 1000},
		"2: swap limited":       {2, 99, shared2, files{"memory.swap.max": "900", "memory.swap.current": "400"}, 1500},
		"2: swap limited above": {2, 99, shared2, files{"../memory.swap.max": "200"}, 1200},
		"2: locked files":       {2, 99, "anon 1000\nunevictable 3000\n", nil, 4000},
		"2: locked private":     {2, 0, "anon 3000\nactive_anon 600\ninactive_anon 400\nunevictable 2000\n", nil, 5000},
		"2: locked shared":      {2, 99, shared2 + "active_anon 1000\ninactive_anon 0\nunevictable 6000\n", nil, 1000},
		"2: the kernel's":       {2, 99, "anon 1000\npagetables 200\nslab_unreclaimable 300\nslab_reclaimable 900\n", nil, 6500},
		"2: over the limit":     {2, 0, "anon 3000\nshmem 6000\n", nil, 0},

		"1: shared":             {1, 0, shared1, nil, 1000},
		"1: shared, ample swap": {1, 99, shared1, files{"memory.swappiness": "60"}, 7000},
		"1: swap forbidden":     {1, 99, shared1, files{"memory.swappiness": "0"}, 1000},
		"1: swap limited":       {1, 99, shared1, files{"memory.memsw.limit_in_bytes": "9000"}, 1700},
		"1: locked files":       {1, 99, "total_rss 1000\ntotal_unevictable 3000\n", nil, 4000},
		"1: shmem not reported": {1, 0, "total_rss 1000\ntotal_inactive_anon 6000\ntotal_active_anon 1000\n", nil, 1000},
	} {
		line, folder, limit := "0::/job\n", "sys/fs/cgroup/job", "memory.max"
		if c.version == 1 {
			line, folder, limit = "4:memory:/job\n", "sys/fs/cgroup/memory/job", "memory.limit_in_bytes"
		}
		tree := files{
			"proc/meminfo":           fmt.Sprintf("MemAvailable: 900 kB\nSwapFree: %d kB\n", c.swapKB),
			"proc/self/cgroup":       line,
			path.Join(folder, limit): "8000\n",
			folder + "/memory.stat":  c.stat,
		}
		for file, text := range c.others {
			tree[path.Join(folder, file)] = text
		}
		require.Equal(t, c.expected, mockHost(t, tree).availableMemory(), name)
	}
}

func TestWithNoGroupTheMachinesMemoryAndSwapAreAvailable(t *testing.T) {
	h := mockHost(t, map[string]string{"proc/meminfo": "MemFree: 5 kB\nMemAvailable: 900 kB\nSwapFree: 100 kB\n"})
	require.EqualValues(t, 1000*1024, h.availableMemory())
	require.Equal(t, math.MaxInt32, h.quota())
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
