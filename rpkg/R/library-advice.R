# R's wording of each piece of advice that the library's messages hold (fault.Advice in Go). Each function
# takes the fit's `spec` and the names of the columns that the advice concerns.
library_advice <- list(
  status_codes = function(spec, columns) status_advice(columns, 1, takes_cause = !is.null(spec$fitter)),
  consecutive_rows = function(spec, columns) {
    "as rows of Surv(start, stop, status) that follow one another and share an `id`"
  },
  reverse_coding = function(spec, columns) {
    paste0(
      "Taken as 1 were ", taken_as_one(spec, c(spec$treatments, spec$instruments)), ". ",
      "If the other value means treated, ", recode_advice(spec, spec$treatments), "; ",
      "if the other value means encouraged, ", recode_advice(spec, spec$instruments), ". The two give opposite effects"
    )
  },
  propensity_coding = function(spec, columns) {
    paste0(
      "It must be the chance of ", taken_as_one(spec, spec$instruments), ", the value taken as 1. If it is that of ",
      "the other value, give 1 minus it; or leave it out, to have it estimated"
    )
  },
  compare_with_itt = function(spec, columns) "iv_compare()",
  entry_column = function(spec, columns) "as in Surv(start, stop, status)",
  treatment_or_covariate = function(spec, columns) {
    "If one of those is a covariate, write covariates | treatment | instrument"
  },
  without_tv = function(spec, columns) paste("Write", backticks(columns), "without tv()"),
  splines_in_propensity = function(spec, columns) paste("propensity = ~", spline_terms(columns)),
  splines_in_model = function(spec, columns) paste(spline_terms(columns), "in the formula"),
  censoring_by_arm = function(spec, columns) {
    arm <- if (length(spec$instruments) == 1) as_written(spec, spec$instruments) else columns
    paste0("use censoring = ~ strata(", arm, ")")
  }
)

spline_terms <- function(columns) paste0("splines::ns(", columns, ", 5)", collapse = " + ")

# A variable as it is written in a formula. `expression` is what to write if it is not a column of the data.
as_written <- function(spec, name, expression = name) {
  if (name %in% names(spec$specimen)) deparse1(as.name(name), backtick = TRUE) else expression
}

# The values of some binary variables that were coded as 1, such as "arm = offer".
taken_as_one <- function(spec, names) {
  coding <- spec$coding[intersect(names, names(spec$coding))]
  paste(names(coding), "=", vapply(coding, function(one) one$labels[2], ""), collapse = " and ") %or% "1"
}

# Says how to code the first of some binary variables the other way round.
recode_advice <- function(spec, names) {
  name <- c(intersect(names, names(spec$coding)), names)[1]
  written <- as_written(spec, name, paste0("(", name, ")"))
  paste0("write I(", written, " == ", deparse1(spec$coding[[name]]$values[1] %||% 0), ") for ", backticks(name))
}
