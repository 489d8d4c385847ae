# iv_variants(), which reads the formula and the data of a scan, and makes its table.

#' Mendelian randomisation from genotypes
#'
#' Estimates the association of each of many genetic variants with a time-to-event outcome, and with an exposure. The
#' table is what the estimators of Mendelian randomisation take, and [summary()][summary.iv_variants] gives the simplest
#' of those. `vignette("mendelian", "ivsurv")` follows an analysis from the genotypes to the report.
#'
#' @section The outcome:
#' The Cox model on the covariates alone is fitted once. Each variant then gets the score test of [survival::coxph()],
#' with the score \eqn{U} and its variance \eqn{V}. The log hazard ratio is estimated as \eqn{U / V}, with the standard
#' error \eqn{1 / \sqrt{V}}{1 / sqrt(V)}. That is one Newton step, which is accurate for a small effect. If it exceeds
#' 0.3 in size, or the p-value is below 0.001, the Cox model is fitted again with the variant in it, and gives the
#' estimate and its standard error. A variant keeps the step if that fit has no finite estimate, as when its carriers
#' have no events. So a large `beta.outcome` that is not `refitted` gives the effect's direction, but not its size.
#'
#' The p-value is always that of the score test. Where \eqn{|U| / \sqrt{V}}{|U| / sqrt(V)} is 2 or more it comes from a
#' saddlepoint approximation, because the normal one gives many false positives if the carriers have few events. So for
#' a rare variant, trust `pval.outcome`, and not a test made from `beta.outcome` and `se.outcome`.
#'
#' The subjects must be unrelated, and each must have one row.
#'
#' @section The exposure:
#' The association is that of [lm()] on the variant, the covariates and the strata, among the rows in which the exposure
#' is known. Rows in which it is missing still count for the outcome. A row with a missing time, status or covariate
#' counts for neither. A missing genotype takes the variant's mean in the rows that are used.
#'
#' @section Matching the rows:
#' With `id`, each row of `data` is matched to the row of `genotypes` with that name. Without it, rows are matched by
#' name if both have text for row names, and otherwise by position. A subject who cannot be matched is an error, and so
#' is a match by position where a column of `data` shows that the order differs.
#'
#' @section Large scans:
#' The genotypes are read in blocks, so a file need not fit in memory. The blocks run on the threads and, under a
#' [future::plan()] with several workers, on those workers, with the same result. Each worker opens a PLINK file for
#' itself, so it must be able to see that file. Other genotypes are sent to the workers, which can take longer than to
#' scan them.
#'
#' @param formula `Surv(time, status) ~ covariates | exposure`. Write `~ 1 | exposure` if there are no covariates, and
#'   leave out `| exposure` to scan the outcome alone. The covariates may include `strata()` and, for the outcome,
#'   `offset()`. For delayed entry, the response is `Surv(entry, exit, status)`.
#' @param data A data frame with a row for each subject.
#' @param genotypes An object with a row for each subject and a column for each variant, which `[` can read: a matrix, a
#'   data frame, a sparse matrix, or a PLINK file opened by `BEDMatrix::BEDMatrix()`. Each value is the count or dosage
#'   of an allele, from 0 to 2, or `NA`. The estimates are for one more copy of that allele.
#' @param id The column of `data` that holds each subject's row name in `genotypes`.
#' @param subset A condition that chooses the rows of `data` to use.
#' @param cause The event of interest, if the status has competing events. Its cause-specific hazard is modelled.
#' @param ties The rule for tied event times: `"efron"` or `"breslow"`.
#' @param refit Whether to fit the Cox model again for variants with a large estimate or a small p-value. Most rare
#'   variants have large estimates, so `FALSE` makes their scan much faster. The p-values are the same.
#' @param control Settings from [iv_control()], of which a scan uses `threads`, `progress`, `timefix`, `max_iter` and
#'   `tolerance`.
#' @param ... Not used. An unknown argument is an error.
#' @return A data frame of class `iv_variants`, with a row for each variant. The columns about the exposure are there
#'   only if the formula has one.
#'
#' * `SNP`: the variant's column name, or its number after a `V`. A repeated name gets a suffix, by [make.unique()].
#' * `frequency`, `missing`: the frequency of the counted allele, and the number of missing calls.
#' * `beta.exposure`, `se.exposure`, `pval.exposure`: the change in the exposure, its standard error and its p-value.
#' * `beta.outcome`, `se.outcome`, `pval.outcome`: the same for the log hazard ratio.
#' * `ratio`, `se.ratio`: `beta.outcome / beta.exposure`, the log hazard ratio for one unit of the exposure, and its
#'   standard error `se.outcome / abs(beta.exposure)`.
#' * `z.outcome`, `refitted`: the score statistic, and whether the estimate for the outcome is from a full fit.
#' * `reason`: why the variant has `NA` for an association, as a constant one does, and otherwise `NA`.
#' * `exposure`, `outcome`, `id.exposure`, `id.outcome`, `mr_keep`: the names of the two traits, and whether the variant
#'   has both associations. The TwoSampleMR package reads these.
#' @seealso [summary.iv_variants()] and [plot.iv_variants()]. [ivcox()] and [ivaddhaz()] take the same genotypes, or an
#'   allele score, as instruments.
#' @examples
#' set.seed(1)
#' genotypes <- matrix(rbinom(5000 * 10, 2, 0.3), 5000, dimnames = list(NULL, paste0("rs", 1:10)))
#' cohort <- data.frame(age = rnorm(5000), frailty = rnorm(5000))
#' genetic <- drop(genotypes %*% seq(0.1, 0.4, length.out = 10))
#' cohort$ldl <- genetic + cohort$frailty / 2 + rnorm(5000)
#' onset <- with(cohort, rexp(5000, 0.05 * exp(0.3 * ldl + 0.2 * age + frailty / 2)))
#' cohort <- transform(cohort, time = pmin(onset, 5), status = onset < 5)
#'
#' variants <- iv_variants(Surv(time, status) ~ age | ldl, cohort, genotypes)
#' variants
#' summary(variants)
#' plot(variants)
#' @export
iv_variants <- function(formula, data, genotypes, id = NULL, subset = NULL, cause = NULL, ties = c("efron", "breslow"),
                        refit = TRUE, control = iv_control(), ...) {
  refuse_dots(...)
  absent <- c(formula = missing(formula), data = missing(data), genotypes = missing(genotypes))
  if (any(absent)) abort("argument", backticks(names(which(absent))[1]), " is needed")
  check_genotypes(genotypes)
  control <- as_control(control)
  formula <- plain_formula(formula, parent.frame())
  scope <- new_scope(formula, data)
  id <- named_columns(list(id = substitute(id)), scope)$id
  parts <- split_exposure(formula, id)
  spec <- read_null_model(parts$null, scope, substitute(subset), cause)

  rows <- spec$frame$`(id)`
  columns <- model_columns(spec)
  columns$id <- NULL
  columns$genotype_row <- named("subset", match_genotype_rows(genotypes, scope, rows, id))
  if (!is.null(parts$exposure)) columns$exposure <- exposure_column(parts$exposure, scope, rows)
  options <- c(
    list(cause = cause_code(spec, cause), ties = choose_one(ties, c("efron", "breslow")), refit = check_flag(refit)),
    control[c("threads", "timefix", "max_iter", "tolerance")]
  )
  names <- make.unique(paste(colnames(genotypes) %||% paste0("V", seq_len(ncol(genotypes)))))
  scan <- run_scan(columns, options, genotypes, names, spec, control$progress)
  outcome <- attr(spec$frame[[1]], "states")[options$cause] %or% names(columns$status)
  new_variants(names, scan, outcome, names(columns$exposure), length(attr(spec$frame, "na.action")))
}

# Splits a scan's formula into that of the `null` model and the expression for the `exposure`, which is NULL if there is
# none. A dot among the covariates leaves out the columns that the exposure and the expression `id` use.
split_exposure <- function(formula, id) {
  if (length(formula) != 3) abort("argument", "the formula needs a response, such as Surv(time, status)")
  parts <- split_bars(formula[[3]])
  exposure <- if (length(parts) > 1) parts[[2]]
  if (length(parts) > 2 || head_name(exposure) %in% c("+", "-", "*", "/", ":", "^")) {
    abort(
      "argument", "the formula must be Surv(time, status) ~ covariates | exposure, with one exposure and no ",
      "instruments. Put any arithmetic on the exposure inside I()"
    )
  }
  covariates <- parts[[1]]
  if ("." %in% all.vars(covariates)) {
    for (name in c(all.vars(exposure), all.vars(id))) covariates <- call("-", covariates, as.name(name))
  }
  list(null = new_formula(formula[[2]], covariates, environment(formula)), exposure = exposure)
}

# Returns the `spec` (fit-spec.R) of the null model, with its data. The frame's column "(id)" holds each row's number in
# the data. `subset` is an expression.
read_null_model <- function(formula, scope, subset, cause) {
  spec <- c(list(fitter = "variants"), assign_roles(formula, scope, instrumented = FALSE), list(censoring = no_terms))
  if (length(spec$wrappers)) abort("unsupported", "a scan of variants cannot have a tv() term; use strata() instead")
  if (is.null(cause)) warn_of_censoring_indicator(formula, scope)
  extras <- compact(list(subset = subset, id = seq_len(scope$rows)))
  spec <- attach_data(spec, formula, scope, extras, default_na_action(scope$data), cause, checks = FALSE)
  warn_of_ambiguous_status(spec$status, cause)
  check_spec_size(spec)
  spec
}

# The exposure in some rows of the data, as a named column for the library, with NA where it was not measured. One that
# has two values is coded as 0 and 1, as a treatment is.
exposure_column <- function(expression, scope, rows) {
  name <- variable_names(list(expression))
  given <- withCallingHandlers(
    eval(expression, scope$data, scope$env),
    simpleError = function(error) explain_frame_error(error, list(expression), scope)
  )
  if (!is.atomic(given) || length(given) != scope$rows) {
    abort("data", "the exposure ", backticks(name), " must have one value for each row of the data")
  }
  given <- strip_labels(given)[rows]
  known <- !is.na(given)
  if (!any(known)) abort("data", backticks(name), " is missing in every row")
  x <- code_binary(clean_column(if (is.factor(given)) droplevels(given[known]) else given[known], name), given)$x
  if (nlevels(x) > 2) abort("data", "the exposure ", backticks(name), " must be numbers, or have only two values")
  named(name, replace(rep(NA_real_, length(rows)), known, as.numeric(x) - is.factor(x)))
}

# Makes the table of iv_variants() from the variants' names and the value of run_scan(). `outcome` and `exposure` name
# the traits, and `dropped` counts the rows that were lost to missing values.
new_variants <- function(names, scan, outcome, exposure, dropped) {
  table <- data.frame(SNP = names, scan$table)
  table$missing <- as.integer(table$missing)
  traits <- compact(list(exposure = exposure, outcome = outcome, id.exposure = exposure, id.outcome = outcome))
  table[names(traits)] <- traits
  if (!is.null(exposure)) table$mr_keep <- is.na(table$reason)
  heading <- c(
    paste0(
      "Outcome: ", outcome, ", with ", format_count(scan$null$events), " events in ", format_count(scan$null$rows),
      " subjects", if (dropped) paste0(" (", format_count(dropped), " more were dropped for missing values)"), "."
    ),
    sprintf("Exposure: %s, known in %s of them.", exposure, format_count(scan$null$exposure_rows %||% 0))
  )
  structure(table, class = c("iv_variants", "data.frame"), columns = heading)
}
