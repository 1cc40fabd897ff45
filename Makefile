# Each target first installs what it needs and the machine lacks.

BOARD ?= x86_64
EXAMPLE ?= minimal
# More arguments for baton, as in: make run ARGS="--for 5s"
ARGS ?=

BATON := cargo run --locked --package baton

.PHONY: run test lint bench overheads tasksets dist set-up set-up-tests

run: set-up
	$(BATON) --profile quick --no-default-features -- run examples/$(EXAMPLE)/system.camkes --board $(BOARD) $(ARGS)

bench: set-up
	$(BATON) -- bench --board $(BOARD) $(ARGS)

# Measures the tables in board/ again.
overheads: set-up-tests
	scripts/overheads

tasksets: set-up
	$(BATON) --release -- tasksets --board $(BOARD) $(ARGS)

test: set-up-tests
	scripts/test

lint: set-up-tests
	scripts/lint

dist: set-up
	scripts/dist

set-up:
	@scripts/setup $(BOARD)

set-up-tests:
	@scripts/setup test
