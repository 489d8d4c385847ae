# The numbers and words that the figures show. Base graphics are read back from a PDF, and ggplots from their grobs.

trial <- withr::with_seed(1, transform(
  simulate_compliers(600), time = ceiling(time * 20) / 20, g = rbinom(600, 1, 0.5), w = runif(600, 0.5, 2),
  site = sample(60, 600, TRUE), gene = rbinom(600, 2, 0.4)
))
trial$dose <- withr::with_seed(2, 5 + trial$z + trial$gene + rnorm(600, sd = 0.5))
fit <- quietly(ivcox(Surv(time, status) ~ x | d | z, trial))
dosed <- quietly(ivcox(Surv(time, status) ~ x | dose | z + gene, trial, "2sri"))

# The texts that `code` draws on a square page, with their `size` and their `x` and `y` in points. The attributes are
# the plot's `limits` in its own units, the height of its `top`, and the places of the horizontal values `at`.
page_texts <- function(code, inches = 7, at = 0) {
  path <- withr::local_tempfile()
  withr::with_pdf(path, width = inches, height = inches, compress = FALSE, useKerning = FALSE, {
    force(code)
    limits <- par("usr")
    top <- grconvertY(if (par("ylog")) 10^limits[4] else limits[4], to = "device")
    places <- grconvertX(at, to = "device")
  })
  lines <- grep(" Tj$", Filter(validUTF8, readLines(path, warn = FALSE)), value = TRUE)
  texts <- strcapture(
    "Tf (\\S+) \\S+ \\S+ \\S+ (\\S+) (\\S+) Tm \\((.*)\\) Tj", lines, data.frame(size = 0, x = 0, y = 0, text = "")
  )
  texts$text <- trimws(gsub("\\", "", texts$text, fixed = TRUE))
  structure(texts, limits = limits, top = top, places = places)
}

# The texts that are on the same line as `label`, from left to right.
beside <- function(texts, label) {
  line <- texts[abs(texts$y - texts$y[texts$text == label][1]) < 2 & texts$text != label, ]
  line[order(line$x), ]
}

# All the texts of a ggplot.
ggplot_texts <- function(plot) {
  labels <- function(grob) {
    c(if (inherits(grob, "text")) as.character(grob$label), unlist(lapply(c(grob$grobs, grob$children), labels)))
  }
  unname(labels(withr::with_pdf(NULL, ggplot2::ggplotGrob(plot))))
}

survfit_at_risk <- function(formula, data, times) summary(survfit(formula, data), times, extend = TRUE)$n.risk

test_that("the numbers at risk are survfit's, and stand under their ticks", {
  expected <- matrix(survfit_at_risk(Surv(time, status) ~ z, trial, 0:3 * 0.3), 4)
  for (inches in c(3.5, 7)) {
    texts <- page_texts(plot(fit, xlim = c(0, 1), xaxp = c(0, 0.9, 3)), inches, at = 0:3 * 0.3)
    for (arm in 0:1) {
      line <- beside(texts, paste("z =", arm))
      expect_equal(as.numeric(line$text), expected[, arm + 1])
      # A digit of Helvetica is 0.556 of its size wide.
      expect_lt(max(abs(line$x + 0.278 * line$size * nchar(line$text) - attr(texts, "places"))), 0.5)
    }
  }
  expect_false("Number at risk" %in% page_texts(plot(fit, at_risk = FALSE))$text)
  skip_if_not_installed("ggplot2")
  shown <- ggplot2::autoplot(fit) + ggplot2::scale_x_continuous(breaks = 0:3 * 0.3) + ggplot2::theme_bw()
  expect_match(toString(ggplot_texts(shown)), toString(expected), fixed = TRUE)
})

test_that("the numbers at risk follow entry, codings, split rows and large samples", {
  counted <- function(fit, times) at_risk_at(at_risk_table(fit), times)$n
  late <- transform(trial, entry = floor(time * 10) / 20 * (g == 1), arm = factor(z, 0:1, c("usual", "offer")))
  entering <- quietly(ivaddhaz(Surv(entry, time, status) ~ x | d | arm, late))
  times <- c(0.05, 0.3, 0.33, 1)
  by_hand <- sapply(times, function(t) tapply(late$entry < t & t <= late$time, late$arm, sum))
  expect_equal(counted(entering, times), c(t(by_hand)))
  expect_equal(counted(entering, 0), c(table(late$arm[late$entry == 0])), ignore_attr = TRUE)
  expect_equal(levels(at_risk_table(entering)$group), c("arm = usual", "arm = offer"))
  expect_equal(counted(dosed, times), survfit_at_risk(Surv(time, status) ~ 1, trial, times))
  by_treatment <- quietly(ivcox(Surv(time, status) ~ x | d | z + gene, trial, "2sri"))
  expect_equal(counted(by_treatment, times), survfit_at_risk(Surv(time, status) ~ d, trial, times))
  large <- withr::with_seed(1, simulate_compliers(6000))
  expect_equal(
    counted(quietly(ivaddhaz(Surv(time, status) ~ d | z, large)), seq(0, 2, 0.1)),
    survfit_at_risk(Surv(time, status) ~ z, large, seq(0, 2, 0.1))
  )
})

test_that("every line has a key, which is above the plot and on the page", {
  keys <- c("d = 0", "d = 1", "Hazard model", "No hazard model")
  for (inches in c(3.5, 7)) {
    texts <- page_texts(plot(fit, "model_free", ylim = c(0.3, 0.6), main = "Title"), inches)
    legend <- texts[texts$text %in% keys, ]
    expect_setequal(legend$text, keys)
    expect_gt(min(legend$y), attr(texts, "top"))
    expect_gt(texts$y[texts$text == "Title"], max(legend$y + legend$size))
    expect_true(all(texts$x > 0 & texts$y > 0 & texts$y + texts$size < 72 * inches))
    widths <- withr::with_pdf(NULL, strwidth(legend$text, "inches")) * legend$size / 12
    expect_lt(max(legend$x / 72 + widths), inches)
    expect_gte(min(legend$size), 8)
  }
  skip_if_not_installed("ggplot2")
  expect_true(all(keys %in% ggplot_texts(ggplot2::autoplot(fit, which = "model_free"))))
})

test_that("a plot leaves the settings as they were, and can be added to", {
  withr::local_pdf(NULL, width = 3.5, height = 3.5)
  before <- par("mar", "cex", "mfrow", "las", "mgp")
  plot(fit, c("curves", "weights"))
  expect_equal(par(names(before)), before)
  texts <- page_texts({
    plot(fit, xlim = c(0, 2))
    text(1, 0.5, "here", adj = 0)
  }, 3.5)
  tick <- texts[texts$text == "1.0" & texts$y < attr(texts, "top") / 2, ]
  expect_equal(texts$x[texts$text == "here"], tick$x + 0.695 * tick$size, tolerance = 0.01)
})

test_that("the forest plot has words, every estimate on its axis, and the tests of interaction", {
  comparison <- iv_compare(fit, by = ~g)
  comparison[3, c("estimate", "conf.low", "conf.high", "note")] <- list(40, 0, Inf, "a warning")
  comparison[6, c("estimate", "conf.low", "conf.high")] <- NA
  texts <- page_texts(expect_silent(plot(comparison)), 3.5)
  ends <- 10^attr(texts, "limits")[1:2]
  expect_true(all(findInterval(na.omit(unlist(comparison[-3, c("conf.low", "conf.high")])), ends) == 1))
  expect_lt(40, ends[2])
  itt <- with(comparison[2, ], sprintf("%.2f (%.2f to %.2f)", estimate, conf.low, conf.high))
  expect_equal(beside(texts, "Intention to treat")$text, itt)
  words <- c(itt, "no estimate", "Interaction with g", p_phrase(attr(comparison, "interaction")$p.value))
  expect_true(all(words %in% texts$text))
  expect_error(plot(comparison[1:3]), "without `method`", class = "ivsurv_argument")
  skip_if_not_installed("ggplot2")
  shown <- ggplot2::autoplot(comparison)
  expect_equal(ggplot2::ggplot_build(shown)$layout$panel_params[[1]]$x.range, log10(ends))
  for (word in words) expect_match(ggplot_texts(shown), word, fixed = TRUE, all = FALSE)
})

test_that("the instrument's plot shows the uptake at each value of every instrument", {
  texts <- page_texts(plot(fit, "instrument"))
  for (arm in 0:1) {
    d <- trial$d[trial$z == arm]
    expect_equal(beside(texts, paste("z =", arm))$text, sprintf("%d/%d (%.1f%%)", sum(d), length(d), 100 * mean(d)))
  }
  uptake <- function(fit) uptake_table(fit, subject_table(fit))
  means <- with(trial, c(tapply(dose, z, mean), tapply(dose, gene, mean)))
  expect_equal(uptake(dosed)$estimate, means, ignore_attr = TRUE)
  expect_equal(uptake(dosed)$group, c(paste("z =", 0:1), paste("gene =", 0:2)))
  fifths <- cut(trial$w, quantile(trial$w, 0:5 / 5, type = 1), include.lowest = TRUE)
  continuous <- quietly(ivcox(Surv(time, status) ~ d | w, trial, "2sri"))
  expect_equal(uptake(continuous)$estimate, 100 * c(tapply(trial$d, fifths, mean)), ignore_attr = TRUE)

  switching <- withr::with_seed(1, simulate_switching(200))
  ever <- aggregate(cbind(d, z) ~ id, switching, max)
  crossover <- ivaft(Surv(start, stop, status) ~ d | z, switching, id, cutoff)
  expect_equal(uptake(crossover)$estimate, 100 * c(tapply(ever$d, ever$z, mean)), ignore_attr = TRUE)

  genes <- withr::with_seed(1, matrix(rbinom(600 * 20, 2, 0.4), 600))
  many <- quietly(ivcox(Surv(time, status) ~ dose | genes, trial, "2sri"))
  expect_true(all(paste0("genes", 1:20) %in% page_texts(plot(many, "instrument"))$text))

  skip_if_not_installed("sandwich")
  weighted <- quietly(ivcox(Surv(time, status) ~ dose | z, trial, "2sri", weights = w, cluster = site))
  model <- lm(dose ~ 1, trial, z == 1, w)
  margin <- qnorm(0.975) * sqrt(c(sandwich::vcovCL(model, trial$site[trial$z == 1], type = "HC0")))
  expect_equal(with(uptake(weighted)[2, ], c(conf.low, conf.high)), coef(model)[[1]] + c(-1, 1) * margin)
})

test_that("the dose-response plot is iv_curves() against the dose", {
  withr::local_pdf(NULL)
  shown <- plot(dosed, "dose_response", times = c(0.5, 1), doses = c(7, 5, 6))
  expect_equal(shown[c("dose", "time")], data.frame(dose = rep(5:7, each = 2), time = c(0.5, 1)))
  expect_equal(shown$conf.low, iv_curves(dosed, c(0.5, 1), 5:7)$conf.low[1:6])
  logged <- quietly(ivcox(Surv(time, status) ~ log(dose) | z, trial, "2sri"))
  expect_equal(range(plot(logged, "dose_response")$dose), quantile(trial$dose, c(0.02, 0.98), names = FALSE))
  expect_error(plot(fit, "dose_response"), "continuous", class = "ivsurv_unsupported")
  expect_error(plot(dosed, "dose_response", doses = 5), "two or more", class = "ivsurv_argument")
})

test_that("ratios, numbers needed to treat, steps, censoring and balance are drawn as their tables have them", {
  withr::local_pdf(NULL)
  plot(iv_curves(fit, c(0.5, 1), contrast = "ratio"))
  expect_true(par("ylog") && par("usr")[4] > 0)
  expect_true("Infinite" %in% page_texts(plot(iv_curves(fit, c(0.5, 1), contrast = "nnt")))$text)
  skip_if_not_installed("ggplot2")
  drawn <- function(x, layer) ggplot2::layer_data(ggplot2::autoplot(x), layer)
  expect_equal(drawn(iv_curves(fit, 1:2, contrast = "nnt"), 1)$ymin, c(0, iv_curves(fit, 1:2)$conf.low[5:6]))
  balance <- iv_balance(fit, ~ x + g)
  expect_equal(drawn(balance, 3)$x, balance$std.diff)

  switching <- withr::with_seed(1, simulate_switching(200))
  crossover <- ivaft(Surv(start, stop, status) ~ d | z, switching, id, cutoff, control = iv_control(replicates = 20))
  curves <- withr::with_seed(1, iv_curves(crossover))
  line <- subset(drawn(curves, 2), group == 1)
  expect_true(all(diff(line$x) == 0 | diff(line$y) == 0))
  arm <- survfit(Surv(start, stop, status) ~ 1, switching, subset = z == 1, id = id)
  marks <- subset(drawn(curves, 3), group == 1)
  expect_equal(marks$x, arm$time[arm$n.censor > 0])
  expect_equal(marks$y, arm$surv[arm$n.censor > 0])
  sensitivity <- iv_sensitivity(crossover, modifier = c(0.5, 1))
  expect_equal(sort(10^drawn(sensitivity, 2)$y), sort(exp(sensitivity$estimate)))
})
