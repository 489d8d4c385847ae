# The numbers at risk that are shown under a figure's curves.

at_risk_heading <- "Number at risk"

# The numbers at risk in each of a fit's risk_groups(), as count_at_risk() gives them.
at_risk_table <- function(fit) {
  y <- fit$spec$frame[[1]]
  count_at_risk(exit_times(fit$spec$frame), risk_groups(fit$spec), if (ncol(y) == 3) y[, 1])
}

# The number of rows under observation in each level of the factor `group`, as a step function: a data frame in which
# `n` holds from each `time` until the next. A row is at risk at time t if entry < t <= exit, or if it enters at the
# start of follow-up and t is that start. With no `entry`, all enter at time 0. Case weights are not applied.
count_at_risk <- function(exit, group, entry = NULL) {
  start <- min(entry %||% 0)
  # The number changes just after each entry and exit. With very many of those, it is kept only at round times.
  changes <- unique(c(exit, entry))
  few <- length(changes) <= 5000
  grid <- if (few) c(start, just_after(sort(changes))) else round_times(start, max(exit))
  # How many times of the grid are at or before each of some entries or exits.
  passed_by <- function(times) {
    if (few) findInterval(changes, grid)[match(times, changes)] else findInterval(times, grid)
  }
  # How many of each group's entries or exits are before each time of the grid, given what passed_by() says of them.
  before <- function(passed) {
    rows <- length(grid) + 1L
    first <- seq(1L, by = rows, length.out = nlevels(group)) # where each group's counts begin
    counts <- matrix(tabulate(first[group] + passed, rows * nlevels(group)), rows)
    apply(counts, 2, cumsum)[-rows, , drop = FALSE]
  }
  entered <- if (is.null(entry)) {
    rep(tabulate(group, nlevels(group)), each = length(grid))
  } else {
    before(passed_by(entry) * (entry != start))
  }
  n <- entered - before(passed_by(exit))
  steps <- which(rbind(TRUE, diff(n) != 0))
  list2DF(list(group = in_order(levels(group))[col(n)[steps]], time = grid[row(n)[steps]], n = as.integer(n[steps])))
}

# Times that are later than `times` by more than a rounding error, and no more.
just_after <- function(times) times + 1e-14 * abs(times) + .Machine$double.xmin

# A grid from `start` to just past `end` that holds every time at which an axis might have a tick: the multiples of a
# power of 10 that gives from 400 to 4,000 steps.
round_times <- function(start, end) {
  power <- floor(log10(max(end - start, 1e-8 * abs(end), 1e-100) / 400))
  steps <- ceiling(start / 10^power):(floor(end / 10^power) + 1)
  # Dividing by 10 gives the number that is written 0.3, which multiplying 3 by 0.1 does not.
  times <- if (power < 0) steps / 10^-power else steps * 10^power
  c(start, times[times > start])
}

# The group in which each row is counted: its arm if there is one binary instrument, or else its treatment if there is
# one binary treatment. Otherwise everyone is in one group.
risk_groups <- function(spec) {
  for (role in c("instruments", "treatments")) {
    labels <- coded_labels(spec, role)
    if (!is.null(labels)) {
      return(binary_factor(spec$frame[[spec[[role]]]], labels))
    }
  }
  structure(rep(1L, nrow(spec$frame)), levels = "All", class = "factor")
}

# A binary variable of the model frame, which holds 0 and 1 or is a factor, as a factor with these two `labels`.
binary_factor <- function(x, labels) structure(as.integer(x) + !is.factor(x), levels = labels, class = "factor")

# The numbers at risk at an axis's `ticks`, in the same form as the step function `at_risk`. A tick before the start of
# follow-up has none.
at_risk_at <- function(at_risk, ticks) {
  ticks <- signif(ticks, 12) # A tick at 0.3 can come with a rounding error.
  do.call(rbind, lapply(split(at_risk, in_order(at_risk$group)), function(steps) {
    step <- findInterval(ticks, steps$time)
    replace(steps[step, ], "time", list(ticks[step > 0]))
  }))
}
