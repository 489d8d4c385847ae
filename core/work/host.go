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

// host reads the limits that Linux puts on this process's memory and processor time, from /proc and from the
// process's control groups (cgroups) of version 1 or 2. Its value is the folder that stands for the root of the file
// tree, so that tests can supply a tree of their own. On other systems the files are missing, and it finds no limit.
type host string

// thisHost is the machine on which the process runs.
const thisHost host = ""

// groups returns the folders of the control groups that may limit the process through a controller, "cpu" or
// "memory". These are the process's own group and every group above it. Some of the folders may not exist, since a
// container sees only part of the hierarchy.
func (h host) groups(controller string) (folders []string) {
	text, _ := os.ReadFile(string(h) + "/proc/self/cgroup") // a missing file lists no groups
	for line := range strings.Lines(string(text)) {
		// A line reads "number:controllers:group".
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 {
			continue
		}
		for _, mount := range h.mounts(fields[1], controller) {
			for group := path.Clean("/" + fields[2]); group != "/"; group = path.Dir(group) {
				folders = append(folders, path.Join(mount, group))
			}
			folders = append(folders, mount)
		}
	}
	return folders
}

// mounts returns the folders at which a hierarchy of control groups may be mounted, or nil if the hierarchy does not
// have the wanted controller. listed is the kernel's comma-separated list of its controllers, and is empty in version 2.
func (h host) mounts(listed, wanted string) (folders []string) {
	root := string(h) + "/sys/fs/cgroup"
	if listed == "" {
		return []string{root, root + "/unified"} // the second is for a system that has both versions
	}
	controllers := strings.Split(listed, ",")
	if !slices.Contains(controllers, wanted) {
		return nil
	}
	// In version 1 the folder is named after some or all of the controllers, in any order: the hierarchy
	// "cpuacct,cpu" may be at "cpu,cpuacct" or at "cpu".
	isListed := func(name string) bool { return slices.Contains(controllers, name) }
	entries, _ := os.ReadDir(root) // a missing folder has no entries
	for _, entry := range entries {
		if slices.ContainsFunc(strings.Split(entry.Name(), ","), isListed) {
			folders = append(folders, path.Join(root, entry.Name()))
		}
	}
	return folders
}

// availableMemory returns how many more bytes the process can use, or math.MaxInt64 if the system does not say. It is
// the least of the machine's available memory plus its free swap, and of the room left in each control group.
func (h host) availableMemory() int64 {
	const kB = 1024 // the unit of /proc/meminfo
	machine := readTable(string(h) + "/proc/meminfo")
	freeSwap := machine["SwapFree"] * kB
	available := int64(math.MaxInt64)
	if ram, ok := machine["MemAvailable"]; ok {
		available = ram*kB + freeSwap
	}
	groups := h.groups("memory")
	swap := usableSwap(groups, freeSwap)
	for _, folder := range groups {
		available = min(available, roomInGroup(folder, swap))
	}
	return max(available, 0)
}

// usableSwap returns how many of the machine's free bytes of swap the control groups in some folders may all use.
func usableSwap(groups []string, free int64) int64 {
	for _, folder := range groups {
		if limit, ok := readNumber(folder+"/memory.swap.max", 0); ok { // version 2
			used, _ := readNumber(folder+"/memory.swap.current", 0)
			free = min(free, limit-used)
		}
		if swappiness, ok := readNumber(folder+"/memory.swappiness", 0); ok && swappiness == 0 { // version 1
			return 0
		}
	}
	return max(free, 0)
}

// roomInGroup returns how many more bytes fit under the memory limits of the control group in a folder, or
// math.MaxInt64 if it has none. The group's shared memory can make way by moving to swap, up to swap bytes. The
// processes' own memory is not expected to move, since a fit reads all of its columns in every pass.
func roomInGroup(folder string, swap int64) int64 {
	if limit, ok := readNumber(folder+"/memory.max", 0); ok { // version 2
		stat := readTable(folder + "/memory.stat")
		held, shared := heldMemory(stat, "", "anon")
		kernel := stat["slab_unreclaimable"] + stat["kernel_stack"] + stat["pagetables"] + stat["percpu"] + stat["sock"]
		return limit - held - kernel + min(shared, swap)
	}
	if limit, ok := readNumber(folder+"/memory.limit_in_bytes", 0); ok { // version 1
		stat := readTable(folder + "/memory.stat")
		held, shared := heldMemory(stat, "total_", "rss")
		room := limit - held + min(shared, swap)
		if limitWithSwap, ok := readNumber(folder+"/memory.memsw.limit_in_bytes", 0); ok {
			room = min(room, limitWithSwap-held-stat["total_swap"])
		}
		return room
	}
	return math.MaxInt64
}

// heldMemory returns how many bytes of a control group's pages the kernel cannot simply drop, as it can drop cached
// files. These are the processes' private memory, shared memory (which includes files in tmpfs) and unevictable
// (locked) pages. shared is the part of held that is shared memory and could move to swap.
//
// stat is the group's memory.stat, in which every name starts with prefix, and private memory is called privateName.
func heldMemory(stat map[string]int64, prefix, privateName string) (held, shared int64) {
	private, shmem, locked := stat[prefix+privateName], stat[prefix+"shmem"], stat[prefix+"unevictable"]
	held = private + shmem + locked
	// That sum counts a locked page twice if it is also private or shared, and old kernels do not report shmem. The
	// kernel's two lists of swappable pages have neither fault: they hold the private and shared pages that are not locked.
	if active, ok := stat[prefix+"active_anon"]; ok {
		held = max(private+shmem, active+stat[prefix+"inactive_anon"]+locked)
	}
	return held, max(held-private-locked, 0)
}

// quota returns how many cores' worth of processor time the control groups allow, rounded up, or math.MaxInt32 if
// they set no limit. A group allows so many microseconds of processor time in each period.
func (h host) quota() int {
	cores := int64(math.MaxInt32)
	for _, folder := range h.groups("cpu") {
		allowed, _ := readNumber(folder+"/cpu.max", 0) // version 2
		period, ok := readNumber(folder+"/cpu.max", 1)
		if !ok { // version 1
			allowed, _ = readNumber(folder+"/cpu.cfs_quota_us", 0)
			period, _ = readNumber(folder+"/cpu.cfs_period_us", 0)
		}
		if allowed > 0 && period > 0 {
			cores = min(cores, (allowed+period-1)/period)
		}
	}
	return int(cores)
}

// readNumber returns the integer that is a file's word at a position, counted from 0. It returns 0 and false if the
// file or the word is missing, or if the word is not an integer, as the "max" of a group with no limit is not.
func readNumber(file string, position int) (int64, bool) {
	text, _ := os.ReadFile(file) // a missing file has no words
	words := strings.Fields(string(text))
	if len(words) <= position {
		return 0, false
	}
	number, err := strconv.ParseInt(words[position], 10, 64)
	if err != nil {
		return 0, false
	}
	return number, true
}

// readTable reads a file whose lines start with "name integer" or "name: integer", and returns the integers by name.
// It skips any other line, and a missing file gives an empty table.
func readTable(file string) map[string]int64 {
	text, _ := os.ReadFile(file)
	table := map[string]int64{}
	for line := range strings.Lines(string(text)) {
		words := strings.Fields(line)
		if len(words) < 2 {
			continue
		}
		if number, err := strconv.ParseInt(words[1], 10, 64); err == nil {
			table[strings.TrimSuffix(words[0], ":")] = number
		}
	}
	return table
}

// ownCores returns how many cores the process may use. GOMAXPROCS respects the CPU affinity, but under the Go version
// in go.mod it ignores a control group's quota.
var ownCores = sync.OnceValue(func() int { return min(runtime.GOMAXPROCS(0), thisHost.quota()) })

// threadLimits are the environment variables in which OpenMP and the schedulers of clusters (Slurm, Grid Engine, PBS
// and LSF) say how many cores a job has been given.
var threadLimits = []string{"OMP_THREAD_LIMIT", "SLURM_CPUS_PER_TASK", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC"}

// DefaultThreads returns the number of threads to use when the caller does not choose one. It is the number of cores
// that the process may use, lowered to any limit that a cluster's scheduler or R CMD check has set in the environment.
// getenv looks up an environment variable, as os.Getenv does.
func DefaultThreads(getenv func(string) string) int {
	const threadsInRCheck = 2
	threads := ownCores()
	for _, name := range threadLimits {
		if limit, err := strconv.Atoi(strings.TrimSpace(getenv(name))); err == nil && limit > 0 {
			threads = min(threads, limit)
		}
	}
	if limited := strings.ToLower(getenv("_R_CHECK_LIMIT_CORES_")); limited != "" && limited != "false" {
		threads = min(threads, threadsInRCheck)
	}
	return threads
}
