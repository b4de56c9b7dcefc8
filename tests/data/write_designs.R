# Figures of R's survival for clusters, sampling weights, start-stop rows and cox.zph.
# Run in this folder: Rscript write_designs.R. tests/designs.py derives the same columns.
library(survival)

exact <- read.csv("synthetic.csv")
row <- seq_len(nrow(exact)) - 1
exact <- transform(exact, id = row, family = row %% 25, weight = 1 + row %% 7 / 2)
coarse <- transform(exact, entry = floor(4 * entry), exit = ceiling(4 * exit))
split <- survSplit(Surv(entry, exit, event) ~ ., exact, cut = c(2, 4), episode = "part")
split$w <- ifelse(split$part == 2, 1 - split$w, split$w)

figures <- function(d) {
  model <- Surv(entry, exit, event) ~ z + w + strata(site)
  events <- sort(d$exit[d$event == 1])
  rank <- function(t) (findInterval(t, events, left.open = TRUE) + findInterval(t, events)) / 2
  fitted <- function(fit) list(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))))
  plain <- coxph(model, d, eps = 1e-11)
  list(
    plain = fitted(plain),
    subjects = fitted(coxph(model, d, cluster = id, eps = 1e-11)),
    clusters = fitted(coxph(model, d, cluster = family, eps = 1e-11)),
    sampled = fitted(coxph(model, d, weights = weight, cluster = id, eps = 1e-11)),
    both = fitted(coxph(model, d, weights = weight, cluster = family, eps = 1e-11)),
    zph = unname(cox.zph(plain, transform = rank)$table[1:2, "chisq"])
  )
}

found <- lapply(list(exact = exact, coarse = coarse, split = split), figures)
writeLines(jsonlite::toJSON(found, digits = 12), "designs.json")
