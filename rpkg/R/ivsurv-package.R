# The package's own help page, the functions that it exports again from other packages, and a few small utilities.

#' ivsurv: instrumental variable analysis of time-to-event outcomes
#'
#' Estimates the causal effect of a treatment on a time to an event when some confounders are not measured. This needs
#' an *instrument*: a variable that changes who is treated, shares no unmeasured cause with the outcome, and affects
#' the outcome only through the treatment. Examples are the randomised arm of a trial and a genetic variant.
#'
#' * [ivcox()] estimates hazard ratios.
#' * [ivaddhaz()] estimates hazard differences.
#' * [ivaft()] estimates time ratios, in a trial in which patients switch treatment.
#' * [wcoxph()], [wcrr()] and [addhaz()] are the Cox, Fine-Gray and additive hazards regressions on which those are
#'   built. They take no instrument.
#' * [iv_variants()] scans genotypes, for Mendelian randomisation.
#' * [iv_power()] finds the sample size or the power of a planned study.
#'
#' `vignette("ivsurv")` says which method answers which question. The other guides each follow one kind of study:
#' `"noncompliance"`, `"crossover"`, `"registry"` and `"mendelian"`. `vignette("coxph")` is for models with no
#' instrument.
#'
#' @section Data:
#' **Treatments and instruments.** A binary one may be 0/1, 1/2, logical, a factor with two levels in use, text with
#' two values, or a labelled column from haven. The higher value, or the later level or word, counts as 1, and the
#' printed fit says which that is. The compliers' methods in [ivcox()], and [ivaft()], need the instrument's higher
#' value to be the one that encourages treatment. The other methods accept either direction. Dates and time differences
#' count as numbers.
#'
#' **The status** may be 0/1, 1/2, logical, labelled, or a factor whose first level is censoring. With `cause` it may
#' also be whole numbers, of which 0 is censoring. For a factor or labelled status, the fit warns unless it can tell
#' that the first level is censoring. It can tell if that level has a name such as "censored", "alive" or "no"; or if
#' `cause` is given and no other level has such a name.
#'
#' The higher value of a status is the event, whatever the column is called. So a name that suggests the opposite,
#' such as `CNSR`, `censored` or `alive`, gives a warning. Write `Surv(time, CNSR == 0)` or `Surv(time, CNSR == 1)` to
#' say which value is the event. The name `cens` gives no warning, because in several well-known data sets its 1 is
#' the event.
#'
#' **Missing values.** A row that has one is dropped from every stage of the fit. An instrumental variable fit warns
#' if the proportion dropped differs by an instrument, since the remaining rows are then not a randomised comparison;
#' see [iv_diagnostics()].
#'
#' **Text** whose meaning is unclear is an error that lists the values at fault. This applies to blank entries, values
#' that differ only by spaces, and numbers that were read as text.
#'
#' The arguments `weights`, `id` and `cluster` may each be a column or its name in quotes.
#'
#' @section Conditions:
#' Errors and warnings have classes, so that [tryCatch()] or [withCallingHandlers()] can handle one kind alone. Every
#' error has the class `ivsurv_error`, and one of these:
#'
#' | class | cause |
#' | --- | --- |
#' | `ivsurv_argument` | An argument is invalid. |
#' | `ivsurv_data` | The data cannot be used as they are. |
#' | `ivsurv_unsupported` | The method cannot do what was asked. |
#' | `ivsurv_convergence` | An estimate that was needed was not found. |
#' | `ivsurv_limit` | The input is too large; see the section Limits. |
#' | `ivsurv_memory` | There is not enough memory. |
#' | `ivsurv_internal` | The package has a fault. |
#'
#' Every warning has the class `ivsurv_warning`, and either a class from the checks in [iv_diagnostics()], such as
#' `ivsurv_lost_rows`, or one of these:
#'
#' | class | cause |
#' | --- | --- |
#' | `ivsurv_weak_instrument` | The instrument predicts the treatment poorly. |
#' | `ivsurv_perfect_instrument` | The instrument determines the treatment. |
#' | `ivsurv_overlap` | For some covariates, one value of the instrument is almost certain. |
#' | `ivsurv_bias` | The chosen method or option is known to be biased here. |
#' | `ivsurv_propensity` | The sizes of the arms contradict the `propensity` that was given. |
#' | `ivsurv_no_root` | The estimating equation has no solution. |
#' | `ivsurv_several_roots` | The estimating equation has several solutions. |
#' | `ivsurv_convergence` | The fit, or some of its replicates, had trouble converging. |
#' | `ivsurv_infinite_coefficient` | A coefficient may be infinite. |
#' | `ivsurv_stopped` | The method cut the follow-up short. |
#' | `ivsurv_follow_up` | Part of the sample is not observed at a time that was asked for. |
#' | `ivsurv_rare_instrument` | An instrument has too few events for a robust test. |
#' | `ivsurv_data`, `ivsurv_argument` | The data or an argument may not mean what was intended. |
#' @section Threads and workers:
#' By default a fit uses every core that is available to the R process. That number respects the process's CPU
#' affinity, its container's quota, `OMP_THREAD_LIMIT`, and a scheduler's variable such as `SLURM_CPUS_PER_TASK`. In a
#' forked child, such as one from [parallel::mclapply()], a fit uses one core. In a `future` worker it uses no more
#' than `getOption("mc.cores")`; elsewhere that option has no effect.
#'
#' `options(ivsurv.threads = n)` or [iv_control()] sets the number of threads, whatever those limits are. No result
#' depends on that number. Under a `future::plan()` with several workers, the bootstrap is spread over the workers,
#' and gives the same replicates as it does without them.
#'
#' On macOS a fit cannot run in a forked copy of a session that has already fitted one. Use `future::multisession` or
#' [parallel::makeCluster()] there.
#'
#' @section Limits:
#' A fit takes at most 500 million rows, 5,000 columns, 1,024 threads and a million bootstrap replicates. A fit that
#' would not fit in memory is an error.
#'
#' The computations run in a library that is written in Go. It is an error if `ulimit -v` or `ulimit -u` leaves that
#' library too little memory, or too few threads, to start. If the limit on threads is reached later, Go ends the R
#' session. So on a machine with many cores and a low limit, set the environment variable `GOMAXPROCS` to the number
#' of cores that you were given, before you start R.
#'
#' @section Saved fits:
#' A fit holds the columns that it used, so after [saveRDS()] it prints, predicts and plots without the original data.
#' A saved fit is therefore as confidential as the data.
#'
#' To save memory, a fit to more than 100,000 values in a plain data frame shares its columns with that data frame
#' instead of copying them. Ordinary R code cannot change the fit's columns, but `data.table::setDT()` followed by
#' `setkey()` or `set()` can. Any later call that needs the changed columns is then an error of class `ivsurv_data`.
#' Smaller data, and a `data.table`, are always copied.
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

# The version of a fit's layout, by which a saved fit is upgraded. See docs/architecture.md before changing it.
format_version <- 2L

# x, or y if x is NULL. Base R has this only from version 4.4.
`%||%` <- function(x, y) if (is.null(x)) y else x

# A list without its NULL and other empty elements.
compact <- function(x) x[lengths(x) > 0]

# The library gives NaN for a number that it cannot estimate, where R's custom is NA.
nan_to_na <- function(x) replace(x, is.nan(x), NA)
