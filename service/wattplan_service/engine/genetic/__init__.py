"""The genetic algorithms: MOGA, SPEA2 and PESA2, on job orders and further genes."""
