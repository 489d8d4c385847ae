# Reads the response, and holds the replacements for Surv(), strata() and factor() that read_data() puts in their place
# while the model frame is built. For the common kinds of column the replacements build the same objects directly, with
# fewer copies, and for any other they call the original. So they must follow any change in the layout of those objects.

# Returns a child of the formula's environment `env` that holds the replacements, of which `surv` is the one for Surv().
# It serves only to evaluate the variables, so a fit never holds it. A name that the user has given to a function or
# a column of their own is not replaced.
with_replacements <- function(env, surv) {
  child <- new.env(hash = FALSE, parent = env)
  if (identical(get0("Surv", env, mode = "function"), survival::Surv)) child$Surv <- surv
  if (identical(get0("strata", env), survival::strata)) child$strata <- quick_strata
  if (identical(get0("factor", env), factor)) child$factor <- quick_factor
  child
}

# Returns the replacement for Surv(). Besides being faster, it names the user's column in an error. It leaves the
# `status` as the user gave it, and its `label`, in the environment `captured`, because a Surv object does not keep the
# original codes. `cause` and `takes_cause` are as in as_status().
surv_replacement <- function(cause = NULL, takes_cause = FALSE, captured = new.env()) {
  function(time, time2, event, ...) {
    call <- match.call()
    labels <- variable_names(surv_arguments(call))
    given <- mget(as.character(names(labels)), environment())
    last <- length(given)
    # explain_frame_error() recognises the word "closure", and reports a missing column.
    for (k in seq_len(last)) if (is.function(given[[k]])) stop("`", labels[k], "` is a closure")
    if (last > 1) {
      captured$status <- given[[last]]
      captured$label <- labels[last]
    }
    if (...length() > 0 || last < 2) {
      return(do.call(survival::Surv, c(lapply(given, strip_labels), list(...))))
    }
    quick_surv(as_times(given[-last], labels), as_status(given[[last]], labels[last], cause, takes_cause))
  }
}

# The arguments of a matched call to Surv() that are times or the status, as a named list of expressions.
surv_arguments <- function(call) {
  arguments <- as.vector(call, "list")
  arguments[names(arguments) %in% c("time", "time2", "event")]
}

# Builds a Surv object with one copy of the data. `times` is a list of the time, or of the start and stop times, and
# `status` comes from as_status(). Columns of unequal length, and a start that is not before its stop, are left to
# Surv(), so that the user gets its error or warning.
quick_surv <- function(times, status) {
  last <- length(times) + 1
  if (any(lengths(times) != length(status)) || (last == 3 && any(times[[1]] >= times[[2]], na.rm = TRUE))) {
    return(do.call(survival::Surv, c(unname(times), list(status))))
  }
  states <- attr(status, "levels")[-1]
  y <- .Call(c_end_to_end, c(times, list(status)))
  attributes(y) <- list(
    dim = c(length(status), last), dimnames = list(NULL, c(if (last == 3) c("start", "stop") else "time", "status")),
    type = (if (is.factor(status)) c("mright", "mcounting") else c("right", "counting"))[last - 1],
    states = states, class = "Surv"
  )
  y
}

# Turns a list of one or two time columns into plain numbers. `labels` are their names for messages. Dates are allowed
# only as a start and a stop of the same class. Two time differences are both put in the units of the stop.
as_times <- function(times, labels) {
  if (all(is_plain(times))) {
    return(times)
  }
  is_date <- vapply(times, inherits, NA, c("Date", "POSIXt"))
  if (any(is_date) && (length(times) == 1 || !identical(class(times[[1]]), class(times[[2]])))) {
    abort(
      "data", backticks(labels[which(is_date)[1]]),
      " is a date, not a time; subtract the date on which follow-up starts"
    )
  }
  if (length(times) == 2 && all(vapply(times, inherits, NA, "difftime"))) units(times[[1]]) <- units(times[[2]])
  Map(function(time, label) {
    if (is.character(time) || is.factor(time)) refuse_text(label, time)
    if (!is.atomic(time)) abort("data", backticks(label), " is not a column of the data")
    if (is.object(time)) as.numeric(strip_labels(time)) else time
  }, times, labels[seq_along(times)])
}

# Returns y if it is a right-censored or start-stop Surv object, with or without competing risks. Otherwise it stops.
check_response <- function(y) {
  if (inherits(y, "Surv2")) beyond_library("Surv2() responses are")
  if (!inherits(y, "Surv")) abort("argument", "the response must be a survival object, such as Surv(time, status)")
  if (!attr(y, "type") %in% c("right", "counting", "mright", "mcounting")) {
    abort("unsupported", "survival data of type \"", attr(y, "type"), "\" are not supported")
  }
  y
}

# The response's columns for the library, in the roles "entry", "time" and "status", and named as the user wrote them in
# Surv(). Each is list(y, j), which call.c reads as column j of the matrix y without copying it.
response_columns <- function(frame) {
  y <- .subset2(frame, 1)
  roles <- c(if (attr(y, "dim")[2] == 3) "entry", "time", "status")
  response <- attr(attr(frame, "terms"), "variables")[[2]]
  given <- if (head_name(response) == "Surv") surv_arguments(match.call(survival::Surv, response))
  labels <- if (length(given) == length(roles)) variable_names(given) else paste(names(frame)[1], roles)
  columns <- list()
  for (j in seq_along(roles)) columns[[roles[j]]] <- `names<-`(list(list(y, j)), labels[j])
  columns
}

# The replacement for strata(), which is slow because it makes a text label for every row. For one unnamed factor, or
# one column of small whole numbers, this makes a label only for each level, and gives the same factor. Anything else
# goes to strata(), with the user's expressions, since it takes its labels from them.
quick_strata <- function(...) {
  given <- substitute(list(...))
  x <- if (...length() == 1 && is.null(names(given))) strip_labels(..1)
  if (is.factor(x) && !anyNA(levels(x))) {
    return(factor_of_used_codes(as.integer(x), nlevels(x), function(used) levels(x)[used]))
  }
  if (!is_small_count(x)) {
    return(eval.parent(as.call(c(survival::strata, as.list(given)[-1]))))
  }
  name <- as.character(given)[2]
  factor_of_counts(x, function(used) if (is.integer(x)) sprintf("%s=%d", name, used) else paste0(name, "=", used))
}

# The replacement for factor(), which also makes a text label for every row. For one column of small whole numbers this
# gives the same factor. Anything else goes to factor(), including a column with NaN, of which that makes a level.
quick_factor <- function(x = character(), ...) {
  is_quick <- ...length() == 0 && is_small_count(x) && !(anyNA(x) && any(is.nan(x)))
  if (is_quick) factor_of_counts(x, as.character) else factor(x, ...)
}

# Makes a factor from numbers that pass is_small_count(). `label` is a function that gives the labels of some of them.
factor_of_counts <- function(x, label) {
  # Codes must start at 1, so numbers that start at 0 are shifted up.
  shift <- min(x, na.rm = TRUE) == 0
  codes <- if (shift) as.integer(x) + 1L else as.integer(x)
  factor_of_used_codes(codes, max(x, na.rm = TRUE) + shift, function(used) label(as.vector(used - shift, typeof(x))))
}

# Whether x is a bare vector of whole numbers from 0 up to its own length, so that tabulate() can count them cheaply.
is_small_count <- function(x) {
  is.numeric(x) && is.null(attributes(x)) && min(x, 0, na.rm = TRUE) == 0 &&
    abs(max(x, -Inf, na.rm = TRUE)) <= length(x) && (is.integer(x) || all(x == trunc(x), na.rm = TRUE))
}

# Makes a factor from codes between 1 and `most`, with a level only for those that occur. `label` is a function that
# gives the labels of those codes.
factor_of_used_codes <- function(codes, most, label) {
  used <- tabulate(codes, most) > 0
  `attributes<-`(cumsum(used)[codes], list(levels = label(seq_len(most)[used]), class = "factor"))
}
