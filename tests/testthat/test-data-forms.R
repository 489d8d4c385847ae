clean <- mixed_data(400)
clean$x <- round(clean$x, 3)

fitters <- list(
  wcoxph = function(data, ...) wcoxph(Surv(time, status) ~ d + x + g, data, ...),
  ivcox = function(data, ...) ivcox(Surv(time, status) ~ x + g | d | z, data, ...),
  addhaz = function(data, ...) addhaz(Surv(time, status) ~ d + x + g, data, ...),
  ivaddhaz = function(data, ...) ivaddhaz(Surv(time, status) ~ x + g | d | z, data, ...)
)

expect_as_clean <- function(data, reference = clean) {
  for (fitter in fitters) expect_same_fit(fitter(data), fitter(reference))
}

expect_all_refuse <- function(data, pattern) for (fitter in fitters) expect_refusal(fitter(data), pattern, "data")

recoded <- function(recode) transform(clean, d = recode(d), z = recode(z))

test_that("a binary column may come in any usual form", {
  forms <- list(
    "2" = function(x) x + 1, "1" = as.integer, "TRUE" = as.logical,
    "yes" = function(x) c("no", "yes")[x + 1], "Yes" = function(x) c("no", "Yes")[x + 1],
    "active" = function(x) factor(x, 0:1, c("placebo", "active")),
    "high" = function(x) factor(c("low", "high")[x + 1], c("none", "low", "middle", "high"))
  )
  for (treated in names(forms)) {
    data <- recoded(forms[[treated]])
    expect_same_fit(fitters$ivcox(data), fitters$ivcox(clean))
    expect_same_fit(fitters$ivaddhaz(data), fitters$ivaddhaz(clean))
    expect_output(print(fitters$ivcox(data)), paste0("Treated: d = ", treated, ", against"))
    expect_equal(predict(fitters$ivcox(data), data[1:5, ], 1), predict(fitters$ivcox(clean), clean[1:5, ], 1))
    expect_equal(iv_curves(fitters$ivcox(data), 1)$estimate, iv_curves(fitters$ivcox(clean), 1)$estimate)
    if (!treated %in% c("high", "Yes")) expect_as_clean(data)
  }
  ordered <- recoded(function(x) ordered(x))
  withr::with_options(list(contrasts = c("contr.sum", "contr.poly")), {
    expect_equal(coef(fitters$ivcox(ordered))[[1]], coef(fitters$ivcox(clean))[[1]])
  })
})

test_that("ambiguous text is an error that lists the values", {
  answers <- c("No", "Yes")[clean$d + 1]
  expect_all_refuse(transform(clean, d = replace(answers, 5, "yes ")), "`d`.*\"No\".*\"yes \"")
  expect_all_refuse(transform(clean, d = factor(replace(answers, 5, "YES"))), "`d`.*\"YES\"")
  expect_all_refuse(transform(clean, g = replace(g, 5, "")), "`g` has blank values")
  for (negative in c("-\\1", "\u2212\\1", "(\\1)", "\\1-", "minus \\1")) {
    expect_all_refuse(transform(clean, x = sub("-(.*)", negative, x)), "`x` should be numbers")
  }
  expect_all_refuse(clean[names(clean) != "time"], "`time` is not a column")
  expect_all_refuse(transform(clean, x = factor(replace(x, 9, "#N/A"))), "`x` should be numbers.*\"#N/A\"")
  expect_all_refuse(transform(clean, time = sub(".", ",", time, fixed = TRUE)), "`time` should be numbers")
  expect_all_refuse(transform(clean, status = c("alive", "dead")[status + 1]), "`status` is text.*\"alive\", \"dead\"")
  expect_warning(
    fitters$ivcox(transform(clean, g = as.character(id %% 3))), "`g` holds numbers as text", class = "ivsurv_data"
  )
  expect_length(coef(fitters$wcoxph(transform(clean, g = c("aa", "Aa", "AA")[id %% 3 + 1]))), 4)
})

test_that("other kinds of table and column give the same fit", {
  days <- transform(clean, time = round(20 * time), entry = round(20 * entry), x = round(100 * x))
  expect_as_clean(transform(days, time = as.integer(time), status = as.integer(status), x = as.integer(x)), days)
  expect_as_clean(transform(days, time = as.difftime(time, units = "days"), x = as.Date("2020-01-01") + x), days)
  expect_as_clean(transform(clean, status = status + 1))
  expect_as_clean(transform(clean, status = status == 1))
  expect_all_refuse(transform(days, time = as.Date("2020-01-01") + time), "`time` is a date")
  dated <- transform(days, entry = as.Date("2020-01-01") + entry, time = as.Date("2020-01-01") + time)
  expect_same_fit(addhaz(Surv(entry, time, status) ~ d, dated), addhaz(Surv(entry, time, status) ~ d, days))
  skip_if_not_installed("tibble")
  skip_if_not_installed("data.table")
  expect_as_clean(tibble::as_tibble(clean))
  table <- data.table::as.data.table(clean)
  expect_as_clean(table)
  fit <- fitters$ivcox(table)
  data.table::setorderv(table, "x")
  expect_equal(residuals(fit), residuals(fitters$ivcox(clean)))
})

test_that("names may have spaces or accents, or be ones that the package uses", {
  inside <- c("time", "weights", "data", "frame", "terms", "hook", "formula", "(residual)", "strata")
  for (name in c("my x", "\u00e2ge", inside)) {
    if (name == "\u00e2ge" && !l10n_info()[["UTF-8"]]) next
    data <- data.frame(
      t = clean$time, s = clean$status, `the drug` = clean$d, z = clean$z, x = clean$x, check.names = FALSE
    )
    names(data)[5] <- name
    for (fitter in c(ivcox, ivaddhaz)) {
      fit <- fitter(eval(bquote(Surv(t, s) ~ .(as.name(name)) | `the drug` | z)), data, "2sri")
      plain <- fitter(Surv(time, status) ~ x | d | z, clean, "2sri")
      expect_same_fit(fit, plain)
      expect_equal(predict(fit, data[1:2, ], 1), predict(plain, clean[1:2, ], 1))
      expect_equal(iv_curves(fit, 1)$estimate, iv_curves(plain, 1)$estimate)
    }
    for (fitter in c(wcoxph, addhaz)) {
      expect_same_fit(fitter(eval(bquote(Surv(t, s) ~ .(as.name(name)))), data), fitter(Surv(time, status) ~ x, clean))
    }
  }
})

test_that("a missing value in any stage's column removes the row from all", {
  holes <- clean
  for (k in 1:7) holes[k, c("time", "status", "d", "x", "g", "w", "site")[k]] <- NA
  holes$z[1] <- NA
  expect_as_clean(holes[-(6:7), ], clean[-(1:7), ])
  holes$z[8] <- holes$b[9] <- NA
  competing <- function(data, ...) {
    ivaddhaz(Surv(time, replace(event, is.na(status), NA)) ~ x + g | d | z, data,
      weights = w, cluster = site, cause = "relapse", censoring = ~ strata(b), ...
    )
  }
  expect_same_fit(competing(holes), competing(clean[-(1:9), ]))
  expect_equal(unname(which(is.na(residuals(competing(holes, na.action = na.exclude))[, 1]))), 1:9)
})

test_that("zero times, emptied levels, and collinear and constant columns are ordinary", {
  zeros <- transform(clean, time = time - 0.05)
  expect_same_fit(fitters$wcoxph(zeros), fitters$wcoxph(clean))
  expect_same_fit(fitters$ivcox(zeros), fitters$ivcox(clean))
  expect_same_fit(fitters$ivaddhaz(zeros), fitters$ivaddhaz(transform(zeros, time = time + 1e-12)))

  extra <- transform(clean, g = factor(ifelse(id <= 30, "a", g)), w = as.numeric(id > 30))
  for (fitter in c(ivcox, ivaddhaz)) {
    formula <- Surv(time, status) ~ x + g | d | z
    expected <- fitter(formula, clean[-(1:30), ])
    expect_same_fit(fitter(formula, extra, subset = id > 30), expected)
    expect_same_fit(weighted <- fitter(formula, extra, weights = w), expected)
    expect_equal(unname(residuals(weighted)), unname(rbind(matrix(0, 30, 3), residuals(expected))))
  }
  for (fitter in c(wcoxph, addhaz)) {
    expect_equal(
      coef(fitter(Surv(time, status) ~ d + g, extra, weights = w))[[1]],
      coef(fitter(Surv(time, status) ~ d + g, clean[-(1:30), ]))[[1]]
    )
  }

  padded <- transform(clean, twice = 2 * x + 1, one = 1, same = "a")
  for (name in names(all_estimators)) {
    fit <- all_estimators[[name]](padded, term = quote((twice + one + same)))
    plain <- all_estimators[[name]](padded)
    kept <- !is.na(coef(fit))
    if (!startsWith(name, "kappa_v")) expect_equal(coef(fit)[kept], coef(plain), label = name)
    expect_equal(se(fit)[kept], se(plain), label = name, tolerance = 1e-6)
  }
  for (fitter in fitters) expect_refusal(fitter(padded, cluster = rep(1, 400)), "single cluster", "data")
})

test_that("files from Excel, SPSS and Stata give the same fit or a clear error", {
  kept <- clean[c("time", "status", "d", "z", "x", "g")]
  kept$x[3] <- NA
  path <- withr::local_tempfile()
  saved <- function(data, ..., mark = NULL) {
    write.table(data, path, row.names = FALSE, quote = FALSE, ...)
    writeBin(c(mark, readBin(path, "raw", 1e6)), path)
    path
  }
  excel <- transform(kept, d = d == 1, z = z == 1)
  expect_as_clean(
    read.csv(
      saved(excel, sep = ",", na = "", eol = "\r\n", mark = as.raw(c(0xef, 0xbb, 0xbf))), fileEncoding = "UTF-8-BOM"
    ),
    kept
  )
  expect_as_clean(read.csv2(saved(kept, sep = ";", dec = ",", na = "")), kept)
  expect_all_refuse(read.csv(saved(kept, sep = ";", dec = ",", na = ""), sep = ";"), "`time` should be numbers.*`dec`")
  expect_all_refuse(read.csv(saved(kept, sep = ",", na = "#N/A")), "`x` should be numbers.*#N/A")
  expect_as_clean(read.csv(saved(transform(kept, status = status + 1, d = d + 1), sep = ",", na = " ")), kept)
  expect_all_refuse(read.csv(saved(kept, sep = ",", na = "#NULL!")), "`x` should be numbers.*#NULL!")
  expect_all_refuse(
    read.csv(saved(kept, sep = ",", na = "."), stringsAsFactors = FALSE), "`x` should be numbers.*\"[.]\""
  )
  expect_as_clean(
    read.csv(saved(transform(kept, d = c("no", "yes")[d + 1]), sep = ",", na = "."), na.strings = "."), kept
  )

  skip_if_not_installed("haven")
  labelled <- transform(kept,
    d = haven::labelled(d + 1, c(placebo = 1, drug = 2)), z = haven::labelled(z, c(control = 0, offer = 1)),
    status = haven::labelled(status, c(alive = 0, dead = 1))
  )
  haven::write_dta(labelled, path)
  expect_as_clean(haven::read_dta(path), kept)
  expect_output(print(fitters$ivcox(haven::read_dta(path))), "Treated: d = 2 \\(drug\\), against 1 \\(placebo\\)")
  labelled$x <- haven::labelled_spss(replace(kept$x, 3, -99), c(refused = -99), na_values = -99)
  haven::write_sav(labelled, path)
  expect_as_clean(haven::read_sav(path, user_na = TRUE), kept)
})
