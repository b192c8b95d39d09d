"""SPARQL expressions as plan expressions. Types are known while compiling, so each is specialised to them."""
