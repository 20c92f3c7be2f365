8 2 1
# tumour normal
0 0 0 0 1 1 1 1
