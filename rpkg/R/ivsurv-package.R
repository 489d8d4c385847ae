#' ivsurv: instrumental variable analysis of time-to-event outcomes
#'
#' [ivcox()] estimates hazard ratios and [ivaddhaz()] hazard differences from an
#' instrument, and [ivaft()] time ratios when patients switch. [wcoxph()] and [addhaz()] are the regressions under them.
#' `vignette("ivsurv")` says which method answers which question.
#'
#' @section Data:
#' A binary treatment or instrument may be 0/1, 1/2, logical, a factor with two
#' levels in use, text with two values, or a labelled column from haven. The
#' higher value, or the later level or word, counts as treated, and the output
#' says which that is. The kappa methods and [ivaft()] need the instrument's higher value to encourage treatment; the
#' rest take either direction. Dates and time differences count as numbers.
#'
#' A status may be 0/1, 1/2, logical, labelled, or a factor whose first level is
#' censoring. With `cause` it may also be whole numbers, of which 0 is censoring. A factor
#' or labelled status warns unless its censoring has a name such as "censored", "alive"
#' or "no", or `cause` is given and no other level looks like censoring.
#'
#' The higher value of a status is the event, whatever the column is called. So a name that says the opposite, such as
#' `CNSR`, `censored` or `alive`, gives a warning; `Surv(time, CNSR == 0)` or `Surv(time, CNSR == 1)` says which is
#' meant. The name `cens` gives none, because in several well-known data sets its 1 is the event.
#'
#' Rows with missing values are dropped from every stage. An IV fit warns if the share that is dropped differs by an
#' instrument, since the rows that remain are then not a randomised comparison; see [iv_diagnostics()].
#'
#' `weights`, `id` and `cluster` may be a column or its name in quotes.
#'
#' Text that is ambiguous is an error that lists the values: blank entries,
#' values that differ only by spaces, and numbers that were read as text.
#'
#' @section Conditions:
#' Errors have the class `ivsurv_error` and one of `ivsurv_argument`,
#' `ivsurv_data`, `ivsurv_unsupported`, `ivsurv_convergence`, `ivsurv_limit`,
#' `ivsurv_memory` and `ivsurv_internal`.
#'
#' Warnings have the class `ivsurv_warning` and one of `ivsurv_weak_instrument`,
#' `ivsurv_perfect_instrument`, `ivsurv_overlap`, `ivsurv_bias`, `ivsurv_propensity`,
#' `ivsurv_no_root`, `ivsurv_several_roots`, `ivsurv_convergence`,
#' `ivsurv_infinite_coefficient`, `ivsurv_stopped`, `ivsurv_follow_up`,
#' `ivsurv_rare_instrument`, `ivsurv_data`, `ivsurv_argument`, `ivsurv_lost_rows` and
#' those of the other checks in [iv_diagnostics()].
#'
#' @section Threads and workers:
#' A fit uses every core that the process is given, by its affinity, its container's quota, `OMP_THREAD_LIMIT`
#' or a scheduler's variable such as `SLURM_CPUS_PER_TASK`. It uses one in a forked child such as that of
#' [parallel::mclapply()]. In a `future` worker it also uses no more than `getOption("mc.cores")`; elsewhere that option
#' has no effect. `options(ivsurv.threads = n)` or [iv_control()] sets the number whatever those limits are, and no
#' result depends on it. Under a `future::plan()` with several workers, the bootstrap is spread over them and gives the
#' same replicates.
#'
#' On macOS a fit cannot run in a forked copy of a session that has already fitted one. Use `future::multisession` or
#' [parallel::makeCluster()] there.
#'
#' @section Limits:
#' A fit takes at most 500 million rows, 5,000 columns, 1,024 threads and a million bootstrap replicates. One that
#' would not fit in memory is an error, and so is a `ulimit -v` or `ulimit -u` that leaves the library no room to start.
#' If the limit on threads is reached later, Go ends the session. So on a large node with a low limit, set the
#' environment variable `GOMAXPROCS` to the cores that you were given before you start R.
#'
#' @section Saved fits:
#' A fit holds the columns that it used, so after [saveRDS()] it prints, predicts
#' and plots without the original data. Treat a saved fit as you would the data.
#'
#' To save memory, a fit to more than 100,000 values in a plain data frame shares its columns with that data frame.
#' Ordinary R code cannot change them, but `data.table::setDT()` followed by `setkey()` or `set()` can. Whatever needs
#' the changed columns is then an error of class `ivsurv_data`. Smaller data, and a `data.table`, are copied.
#'
#' @keywords internal
#' @import stats
#' @useDynLib ivsurv, .registration = TRUE, .fixes = "c_"
"_PACKAGE"

#' @importFrom survival Surv
#' @export
survival::Surv

#' @importFrom survival strata
#' @export
survival::strata

#' @importFrom survival cluster
#' @export
survival::cluster

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

# The layout of a fit. See docs/architecture.md before changing it.
format_version <- 2L

`%||%` <- function(x, y) if (is.null(x)) y else x

compact <- function(x) x[lengths(x) > 0]
