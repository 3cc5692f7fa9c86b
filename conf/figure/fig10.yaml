n: ${fig09.n}
batch: ${fig09.batch}
