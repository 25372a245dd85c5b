import { Readable } from 'node:stream';
import { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import express from 'express';
import ReconnectingWebSocket from 'reconnecting-websocket';
import { stubServer } from 'stubwright';
import request from 'supertest';
import WebSocket from 'ws';

test('connects again after the connection drops', async () => {
  const feed = stubServer.mockWebSocket('wss://prices.test/feed');
  const socket = new ReconnectingWebSocket('wss://prices.test/feed', [], { WebSocket, minReconnectionDelay: 10 });
  socket.addEventListener('open', () => socket.send('subscribe'));

  await feed.waitForMessage('subscribe');
  (await feed.waitForConnection()).terminate();

  await feed.waitForConnection();
  expect(feed.connections).toHaveLength(2);
  socket.close();
});

const app = express().get('/me', async (_request, response) => {
  const upstream = await fetch('https://accounts.test/me');
  response.json({ profile: await upstream.json() });
});

test('the app gets the first /me, and the stub the second', async () => {
  stubServer.mockGet('/me', { body: { name: 'Alice' } });

  await request(app)
    .get('/me')
    .expect(200, { profile: { name: 'Alice' } });

  expect(stubServer).toHaveReceivedTimes(1);
  expect(stubServer).toHaveReceived('https://accounts.test/me');
});

const s3 = new S3Client({
  endpoint: 'https://s3.test',
  region: 'eu-west-1',
  forcePathStyle: true,
  credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' },
});

test('the S3 client puts a stream', async () => {
  const put = stubServer.mockPut('/reports/small.txt');
  const Body = Readable.from([Buffer.from('hello '), Buffer.from('world')]);

  await s3.send(new PutObjectCommand({ Bucket: 'reports', Key: 'small.txt', Body, ContentLength: 11 }));

  expect(put.requests[0]).toMatchObject({ headers: { 'content-encoding': 'aws-chunked' }, text: 'hello world' });
});

test('the S3 client reads an XML error', async () => {
  stubServer.mockGet('/reports/*', {
    statusCode: 404,
    headers: { 'Content-Type': 'application/xml' },
    body: '<Error><Code>NoSuchKey</Code><Message>No such key</Message></Error>',
  });

  const get = s3.send(new GetObjectCommand({ Bucket: 'reports', Key: 'missing.txt' }));

  await expect(get).rejects.toMatchObject({ name: 'NoSuchKey' });
});
