// Runs a program with the two names that the manual takes as given.
import { pathToFileURL } from 'node:url';
import { connect } from 'cumulo';

globalThis.password = process.env.CUMULO_PASSWORD;
globalThis.client = await connect({ url: process.env.CUMULO_URL, password });
await import(pathToFileURL(process.argv[2]));
await client.close();
