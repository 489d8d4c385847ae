# A factor's columns are kept as its codes and a value for each level. The library takes them
# so, and its time and memory then grow with the factors and not with their levels.

# Short columns that run through the levels of some factors.
each_level <- function(factors) {
  rows <- max(2, vapply(factors, nlevels, 0))
  lapply(factors, function(x) {
    if (is.logical(x)) {
      return(rep_len(c(FALSE, TRUE), rows))
    }
    `attributes<-`(rep_len(seq_len(nlevels(x)), rows), attributes(x)[names(attributes(x)) != "names"])
  })
}

# `columns` are those of each_level().
coded <- function(columns, x, name) {
  lapply(seq_along(columns), function(j) {
    table <- columns[[j]][seq_len(if (is.logical(x)) 2 else nlevels(x))]
    structure(list(table = table, x = x, name = name, leads = j == 1), class = "coded")
  })
}

is_coded <- function(columns) {
  objects <- vapply(columns, is.object, NA)
  if (any(objects)) vapply(columns, inherits, NA, "coded") else objects
}

codes_of <- function(column) if (is.logical(column$x)) column$x + 1L else column$x

spelled <- function(columns) {
  lapply(columns, function(column) if (inherits(column, "coded")) column$table[codes_of(column)] else column)
}

# Some rows of each column; a factor is cut once.
column_rows <- function(columns, rows) {
  for (k in seq_along(columns)) {
    if (!inherits(columns[[k]], "coded")) {
      columns[[k]] <- keep_rows(columns[[k]], rows)
    } else {
      columns[[k]]$x <- if (columns[[k]]$leads) keep_rows(columns[[k]]$x, rows) else columns[[k - 1]]$x
    }
  }
  columns
}

# The sum of each column, less its centre, times its coefficient; with no matrix.
combine_columns <- function(columns, coefficients, rows, centres = 0 * coefficients) {
  starts <- vapply(columns, function(column) !inherits(column, "coded") || column$leads, NA)
  part <- function(own) {
    column <- columns[[own[1]]]
    if (!inherits(column, "coded")) {
      return((as.vector(column) - centres[[own]]) * coefficients[[own]])
    }
    tables <- vapply(columns[own], `[[`, column$table, "table")
    colSums((t(tables) - centres[own]) * coefficients[own])[codes_of(column)]
  }
  total <- NULL
  for (own in split(seq_along(columns), cumsum(starts))) total <- if (is.null(total)) part(own) else total + part(own)
  total %||% numeric(rows)
}

factor_roles <- c(covariate = "factor", new = "new_factor")

# The library's values and roles. Each factor comes before its contrasts, where the role has that form.
library_columns <- function(values, roles) {
  coded <- is_coded(values)
  if (!any(coded)) {
    return(list(values = values, roles = roles))
  }
  compact <- coded & roles %in% names(factor_roles)
  leads <- replace(compact, compact, vapply(values[compact], `[[`, NA, "leads"))
  factors <- structure(lapply(values[leads], `[[`, "x"), names = vapply(values[leads], `[[`, "", "name"))
  values[compact] <- lapply(values[compact], `[[`, "table")
  order <- order(c(which(leads), seq_along(values)))
  list(
    values = c(factors, spelled(values))[order],
    roles = unname(c(factor_roles[roles[leads]], replace(roles, compact, "contrast"))[order])
  )
}
