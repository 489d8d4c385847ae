# Converts fits that were saved by earlier releases to the current format. fit-spec.R says what each format holds.

# Prepares a fit for use. One that was saved in an earlier format is converted to today's. `reads_rows` says that the
# caller will read the rows of the model frame. It is then an error if those rows have changed since the fit.
upgraded <- function(fit, reads_rows = TRUE) {
  version <- .subset2(fit, "format_version")
  if (version > format_version) {
    abort("unsupported", "this fit was saved by a later version of ivsurv; update the package")
  }
  if (version < 2) fit <- from_format_1(fit)
  if (inherits(fit, "ivaft") && is.null(fit$arms)) fit <- with_switching_results(verified(fit))
  if (reads_rows) verified(fit) else fit
}

# Converts a fit from format 1 to format 2. Format 1 lacks the name of the censoring level, the description of the
# method (`spec$facts`) and the newer measures of the instruments' strength; the last two are got by fitting again. It
# also lacks the record of the data's classes and levels (`spec$specimen`), which cannot be recovered and stays NULL.
from_format_1 <- function(fit) {
  frame <- fit$spec$frame
  states <- attr(frame[[1]], "states")
  if (!is.null(states)) {
    label <- names(response_columns(frame)$status)
    fit$spec$status <- list(kind = "factor", label = label, words = c("the first level of the status", states))
  }
  fit$format_version <- 2L
  if (inherits(fit, "wcoxph")) {
    fit$spec$xlevels <- fit$xlevels
    return(fit)
  }
  result <- query(fit, NULL)
  fit$spec$facts <- method_facts(result)
  fit$strength <- strength_table(result)
  fit
}
