# Reads the response, and holds the replacements for Surv() and strata() that read_data() puts in their place while the
# model frame is built. For the common kinds of column the replacements build survival's objects directly, with fewer
# copies, and for any other they call survival. So they must follow any change in the layout of those objects.

# Returns the replacement for Surv(). Besides being faster, it names the user's column in an error. It leaves the
# `status` as the user gave it, and its `label`, in the environment `captured`, because a Surv object does not keep the
# original codes. `cause` and `takes_cause` are as in as_status().
surv_replacement <- function(cause = NULL, takes_cause = FALSE, captured = new.env()) {
  function(time, time2, event, ...) {
    call <- match.call()
    given <- mget(names(call)[names(call) %in% c("time", "time2", "event")])
    labels <- variable_names(as.list(call)[names(given)])
    last <- length(given)
    # explain_frame_error() recognises the word "closure", and reports a missing column.
    functions <- vapply(given, is.function, NA)
    if (any(functions)) stop("`", labels[functions][1], "` is a closure")
    if (last > 1) list2env(list(status = given[[last]], label = labels[last]), captured)
    if (...length() > 0 || last < 2) {
      return(do.call(survival::Surv, c(lapply(given, strip_labels), list(...))))
    }
    quick_surv(as_times(given[-last], labels), as_status(given[[last]], labels[last], cause, takes_cause))
  }
}

# Builds a Surv object with one copy of the data. `times` is a list of the time, or of the start and stop times, and
# `status` comes from as_status(). Columns of unequal length, and a start that is not before its stop, are left to
# Surv(), so that the user gets its error or warning.
quick_surv <- function(times, status) {
  last <- length(times) + 1
  if (any(lengths(times) != length(status)) || (last == 3 && any(times[[1]] >= times[[2]], na.rm = TRUE))) {
    return(do.call(survival::Surv, c(unname(times), list(status))))
  }
  states <- levels(status)[-1]
  y <- .Call(c_end_to_end, c(times, list(status)))
  attributes(y) <- list(
    dim = c(length(status), last), dimnames = list(NULL, c(if (last == 3) c("start", "stop") else "time", "status")),
    type = paste0(if (is.factor(status)) "m", c("right", "counting")[last - 1]), states = states, class = "Surv"
  )
  y
}

# Turns a list of one or two time columns into plain numbers. `labels` are their names for messages. Dates are allowed
# only as a start and a stop of the same class. Two time differences are both put in the units of the stop.
as_times <- function(times, labels) {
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
  y <- frame[[1]]
  roles <- c(if (ncol(y) == 3) "entry", "time", "status")
  labels <- paste(names(frame)[1], roles)
  response <- variables(attr(frame, "terms"))[[1]]
  if (head_name(response) == "Surv") {
    given <- as.list(match.call(survival::Surv, response))
    given <- given[names(given) %in% c("time", "time2", "event")]
    if (length(given) == ncol(y)) labels <- variable_names(given)
  }
  by_role(roles, structure(lapply(seq_along(roles), function(j) list(y, j)), names = labels))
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
  # Codes must start at 1, so numbers that start at 0 are shifted up.
  shift <- min(x, na.rm = TRUE) == 0
  factor_of_used_codes(if (shift) as.integer(x) + 1L else as.integer(x), max(x, na.rm = TRUE) + shift, function(used) {
    if (is.integer(x)) sprintf("%s=%d", name, used - shift) else paste0(name, "=", as.double(used - shift))
  })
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
  structure(cumsum(used)[codes], levels = label(which(used)), class = "factor")
}
