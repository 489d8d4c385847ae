package work

import (
	"math"
	"os"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// host is the root of a Linux file tree, whose control groups may limit this process. Elsewhere it finds none.
type host string

// groups lists the folders of the process's own group for a controller and of those above it, in either version.
func (h host) groups(controller string) (folders []string) {
	text, _ := os.ReadFile(string(h) + "/proc/self/cgroup")
	for line := range strings.Lines(string(text)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && !slices.Contains(strings.Split(fields[1], ","), controller) {
			continue
		}
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			if folders = append(folders, path.Join(string(h), "/sys/fs/cgroup", fields[1], group)); group == "/" {
				break
			}
		}
	}
	return folders
}

// availableMemory is what the system can still give this process.
func (h host) availableMemory() int64 {
	available := int64(math.MaxInt64)
	if ram, ok := readNumber(string(h)+"/proc/meminfo", "MemAvailable:", 0); ok {
		swap, _ := readNumber(string(h)+"/proc/meminfo", "SwapFree:", 0)
		available = (ram + swap) << 10
	}
	for _, folder := range h.groups("memory") {
		for file, use := range map[string]string{"/memory.max": "anon ", "/memory.limit_in_bytes": "total_rss "} {
			if limit, ok := readNumber(folder+file, "", 0); ok {
				used, _ := readNumber(folder+"/memory.stat", use, 0)
				available = min(available, limit-used)
			}
		}
	}
	return available
}

// quota is how many cores the control groups allow, rounded up.
func (h host) quota() int {
	cores := int64(math.MaxInt32)
	for _, folder := range h.groups("cpu") {
		allowed, _ := readNumber(folder+"/cpu.max", "", 0)
		period, ok := readNumber(folder+"/cpu.max", "", 1)
		if !ok {
			allowed, _ = readNumber(folder+"/cpu.cfs_quota_us", "", 0)
			period, _ = readNumber(folder+"/cpu.cfs_period_us", "", 0)
		}
		if allowed > 0 && period > 0 {
			cores = min(cores, (allowed+period-1)/period)
		}
	}
	return int(cores)
}

// readNumber reads one of the fields that follow a label.
func readNumber(file, label string, field int) (int64, bool) {
	text, _ := os.ReadFile(file) // a missing file has no label
	_, rest, _ := strings.Cut(string(text), label)
	fields := strings.Fields(rest)
	if len(fields) <= field {
		return 0, false
	}
	number, err := strconv.ParseInt(fields[field], 10, 64)
	if err != nil {
		return 0, false
	}
	return number, true
}

// Go's own count keeps to the affinity, but under this module's Go version not to a quota.
var ownCores = sync.OnceValue(func() int { return min(runtime.GOMAXPROCS(0), host("").quota()) })

// DefaultThreads is one for each core that the process may use, and that its scheduler or R's checks have given it.
func DefaultThreads(getenv func(string) string) int {
	threads := ownCores()
	for _, name := range []string{"OMP_THREAD_LIMIT", "SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC"} {
		if limit, err := strconv.Atoi(strings.TrimSpace(getenv(name))); err == nil && limit > 0 {
			threads = min(threads, limit)
		}
	}
	if limited := strings.ToLower(getenv("_R_CHECK_LIMIT_CORES_")); limited != "" && limited != "false" {
		threads = min(threads, 2)
	}
	return threads
}
