import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { compareBytes } from '../../../../lib/base/bytes.ts';
import { messageOf } from '../../../../lib/base/errors.ts';
import type { Entry } from '../../../../lib/data/entry.ts';
import { formatBytes } from '../../format.ts';
import { showBytes } from '../byte-text.ts';
import type { Polled } from '../polling.ts';
import { type Found, type ScanRequest, scanSome } from '../scanning.ts';
import type { Session } from '../session.ts';
import { Card, Time } from './blocks.tsx';
import { Pager } from './data-table.tsx';
import { Empty, Loaded } from './states.tsx';

const PAGE_ENTRIES = 50;
const BYTES_SHOWN = { folded: 200, unfolded: 65_536 };
/** From 2001 to 2286. Anything else is more likely a logical time. */
const WALL_CLOCK = { from: 10n ** 12n, to: 10n ** 13n };

/** Where each page so far began, the last being the one in view. */
type Trail = readonly { readonly from?: string; readonly skipped: number }[];

interface Props {
  readonly session: Session;
  /** May throw, for a form that makes no sense. */
  readonly request: () => Omit<ScanRequest, 'limit'>;
}

/** One scan, a page at a time. */
export function ScanResults({ session, request }: Props): JSX.Element {
  // Every page must repeat the first one's request.
  const [first] = useState(async () => request());
  const [wantedTrail, setTrail] = useState<Trail>([{ skipped: 0 }]);
  // A page stays until the next has come, and with it the keyboard's focus.
  const [found, setFound] = useState<Polled<Found & { readonly trail: Trail; readonly skipped: number }>>({});
  useEffect(() => {
    const { from, skipped } = wantedTrail[wantedTrail.length - 1];
    let wanted = true;
    first
      .then((scan) => scanSome(session, { ...scan, limit: PAGE_ENTRIES, continuation: from }))
      .then(
        (page) => wanted && setFound({ value: { ...page, trail: wantedTrail, skipped } }),
        (error) => wanted && setFound(({ value }) => ({ value, error: messageOf(error) })),
      );
    return () => {
      wanted = false;
    };
  }, [wantedTrail]);

  return (
    <Loaded polled={found}>
      {({ entries, continuation, trail, skipped }) => (
        <Card title="Entries">
          {entries.length > 0 ? (
            <EntryTable key={skipped} entries={entries} />
          ) : (
            <Empty icon="search" title={continuation ? 'Nothing so far' : `No ${skipped > 0 ? 'more ' : ''}entries`}>
              {continuation
                ? 'The scan has not reached its end. Go on with Next.'
                : 'Entries whose labels your authorizations do not satisfy are left out.'}
            </Empty>
          )}
          <Pager
            text={entries.length > 0 ? `${skipped + 1}–${skipped + entries.length}` : ''}
            onPrevious={trail.length > 1 ? () => setTrail(trail.slice(0, -1)) : undefined}
            onNext={
              continuation
                ? () => setTrail([...trail, { from: continuation, skipped: skipped + entries.length }])
                : undefined
            }
          />
        </Card>
      )}
    </Loaded>
  );
}

function EntryTable({ entries }: { readonly entries: readonly Entry[] }): JSX.Element {
  return (
    <div class="table-frame">
      <table class="entries">
        <thead>
          <tr>
            {['Row', 'Family', 'Qualifier', 'Label', 'Timestamp', 'Value'].map((title) => (
              <th key={title} scope="col">
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {entries.map(({ row, family, qualifier, visibility, timestamp, value }, i) => (
            <tr key={i} class={i > 0 && compareBytes(row, entries[i - 1].row) === 0 ? 'same-row' : undefined}>
              <td class="code row">
                <Bytes bytes={row} />
              </td>
              <td class="code">
                <Bytes bytes={family} />
              </td>
              <td class="code">
                <Bytes bytes={qualifier} />
              </td>
              <td class="code">
                {visibility.length > 0 && (
                  <span class="label">
                    <Bytes bytes={visibility} />
                  </span>
                )}
              </td>
              <td class="faint" title={String(timestamp)}>
                {timestamp >= WALL_CLOCK.from && timestamp < WALL_CLOCK.to ? (
                  <Time ms={Number(timestamp)} />
                ) : (
                  String(timestamp)
                )}
              </td>
              <td class="code value">
                <Bytes bytes={value} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Bytes({ bytes }: { readonly bytes: Uint8Array }): JSX.Element {
  const [state, setState] = useState<keyof typeof BYTES_SHOWN>('folded');
  return (
    <>
      <bdi>{showBytes(bytes, BYTES_SHOWN[state])}</bdi>
      {bytes.length > BYTES_SHOWN.folded && (
        <button type="button" class="link more" onClick={() => setState(state === 'folded' ? 'unfolded' : 'folded')}>
          {state === 'folded' ? `More (${formatBytes(bytes.length)})` : 'Less'}
        </button>
      )}
    </>
  );
}
