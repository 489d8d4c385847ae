# The library knows numbered rows, and columns of 0 and 1. The user knows row names and values.
reword <- function(message, spec) {
  if (is.null(spec)) {
    return(message)
  }
  at <- regexpr("(?<=in row )[0-9]+", message, perl = TRUE)
  if (at > 0) regmatches(message, at) <- row.names(spec$frame)[as.integer(regmatches(message, at))]
  advise <- function(general, specific) {
    at <- regexpr(general, message, fixed = TRUE)
    if (at > 0) message <<- paste0(substr(message, 1, at - 1), specific)
  }
  status <- names(response_columns(spec$frame)$status)
  advise("; it must be 0 or 1, or", status_advice(status, 1, takes_cause = !is.null(spec$fitter)))
  advise("Recode whichever", paste0(
    "Taken as 1 were ", taken_as_one(spec, c(spec$treatments, spec$instruments)), ". ",
    "If the other value means treated, ", recode_advice(spec, spec$treatments), "; ",
    "if the other value means encouraged, ", recode_advice(spec, spec$instruments), ". The two give opposite effects"
  ))
  advise("It must be the chance", paste0(
    "It must be the chance of ", taken_as_one(spec, spec$instruments), ", the value taken as 1. If it is that of the ",
    "other value, give 1 minus it; or leave it out, to have it estimated"
  ))
  if (grepl("needs one binary treatment", message, fixed = TRUE)) {
    message <- paste0(message, ". If one of those is a covariate, write covariates | treatment | instrument")
  }
  if (length(spec$instruments) == 1 && grepl("use censoring = ~ strata(", message, fixed = TRUE)) {
    column <- regexpr("(?<=~ strata\\().*(?=\\)[.] The test)", message, perl = TRUE)
    regmatches(message, column) <- as_written(spec, spec$instruments)
  }
  message
}

as_written <- function(spec, name, expression = name) {
  if (name %in% names(spec$specimen)) deparse1(as.name(name), backtick = TRUE) else expression
}

taken_as_one <- function(spec, names) {
  coding <- spec$coding[intersect(names, names(spec$coding))]
  paste(names(coding), "=", vapply(coding, function(one) one$labels[2], ""), collapse = " and ") %or% "1"
}

recode_advice <- function(spec, names) {
  name <- c(intersect(names, names(spec$coding)), names)[1]
  written <- as_written(spec, name, paste0("(", name, ")"))
  paste0("write I(", written, " == ", deparse1(spec$coding[[name]]$values[1] %||% 0), ") for ", backticks(name))
}
