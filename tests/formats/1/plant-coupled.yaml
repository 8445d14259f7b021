format: 1
horizon: 10
materials:
  feed: {initial: unlimited, price: 1}
  acid: {initial: 10, price: 2}
  slurry: {storage: 3}
  product: {price: 10}
utilities: {steam: {price: 1}}
units:
  reactor: {batch: [1, 4]}
  finisher: {batch: [1, 2]}
models:
  stage:
    parameters: {k: 1, x0: 0, goal: 0.2}
    controls: {v: [0, 1]}
    states: {x: {start: x0, rate: k * v}}
    at_end: [x >= goal]
    uses: {steam: v^2}
tasks:
  react:
    units: [reactor]
    model: stage
    consumes: {feed: 1, acid: x / 2}
    produces: {slurry: {share: 1, properties: {conversion: x}}}
  finish:
    units: [finisher]
    model: stage
    parameters: {goal: 0.8}
    inherits: {x0: conversion}
    consumes: {slurry: 1}
    produces: {product: x}
    true_unit: {spread: {k: 0.1}}
    off_spec: 0.02
