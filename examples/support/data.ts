// The examples' data, from the package vega-datasets. Its datapackage.json credits each source.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const PACKAGE = join(createRequire(import.meta.url).resolve('vega-datasets'), '../..');

function read<T>(path: string): T {
  return JSON.parse(readFileSync(join(PACKAGE, path), 'utf8'));
}

export interface Movie {
  readonly id: string;
  readonly Title: string | number | null;
  readonly Director: string | null;
  readonly 'Major Genre': string | null;
  readonly 'IMDB Rating': number | null;
  readonly 'Production Budget': number | null;
  readonly 'US DVD Sales': number | null;
}

export function movies(): Movie[] {
  return read<Omit<Movie, 'id'>[]>('data/movies.json').map((movie, n) => ({ ...movie, id: `${n}`.padStart(4, '0') }));
}

/** 20,000 flights in the United States. A delay is in minutes. */
export function flights(): { origin: string; destination: string; delay: number }[] {
  return read('data/flights-20k.json');
}

/** One week's, with the code of the network that reported each. */
export function earthquakes(): { net: string; code: string; time: number; title: string }[] {
  type Feature = { properties: ReturnType<typeof earthquakes>[number] };
  return read<{ features: Feature[] }>('data/earthquakes.json').features.map(({ properties }) => properties);
}

export function penguins(): { Species: string; Sex: string | null; 'Body Mass (g)': number | null }[] {
  return read('data/penguins.json');
}

/** The web pages that the package's data sets came from. */
export function citations(): { dataset: string; url: string }[] {
  const { resources } = read<{ resources: { name: string; sources?: { path?: string }[] }[] }>('datapackage.json');
  return resources.flatMap(({ name, sources = [] }) =>
    sources.flatMap(({ path }) => (path?.startsWith('http') ? [{ dataset: name, url: path }] : [])),
  );
}
