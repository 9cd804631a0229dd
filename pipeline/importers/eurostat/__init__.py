"""Import official abortion counts from Eurostat's table demo_fabort."""
